// Package interop tests the wire against programs that share no code with this
// module: SIPp, Kamailio, tshark, xmlsec1 and wolfSSL. Its tests need the build tag
// interop, and fail if a program is missing. See docs/interop.md.
//
// Each test starts its peers on free loopback ports, and prints their logs and the SIP
// messages if it fails. Those with SIPp capture nothing, and so need no privilege.
//
// The scenarios in testdata/sipp are written from the clauses of TS 24.379. They are Go
// templates, because SIPp cannot share text between scenarios: checks.tmpl has the
// checks by clause, and messages.tmpl has what SIPp sends.
//
// testdata/kamailio.cfg puts Kamailio between two clients and package mcptttest. It
// challenges their requests and asserts their identities. tshark captures both sides
// of it, and must find no frame malformed.
package interop
