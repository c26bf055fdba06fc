// Package interop tests the wire against programs that share no code with this
// module: SIPp, Kamailio and tshark. Its tests need the build tag interop, and
// fail if a program is missing. See docs/interop.md.
package interop
