// Package xmlbody writes and reads the XML bodies of MCPTT signalling
// (3GPP TS 24.379): mcptt-info ([Info]), affiliation ([Presence]), service
// settings ([Settings]) and resource lists ([MarshalResourceList]). Location
// bodies are in package location.
//
// Users, groups and services are named by a [URI]. One name has many spellings,
// so compare with [URI.Equal], and key a map by [URI.Canonical].
//
// # Writing
//
// Marshal writes the schema's form in UTF-8, on one line, with all text
// escaped. An invalid URI, or a character that XML cannot carry, is an error
// that names the element. [PlainIndicators] serves the networks that do not
// read the schema's form.
//
// # Reading
//
// The parsers take what networks really send: values with or without their
// wrappers, any order, any prefix or no namespace at all, names and booleans in
// any letter case, UTF-16, a byte-order mark or a declared legacy encoding.
// Bytes that fit no encoding are read as Windows-1252. Unknown elements are
// ignored, and one of a foreign namespace never counts, whatever its name.
//
// Absent, false and unreadable are three things. To take an unreadable
// <alert-ind> for false would cancel an alert, so it is a [*ParseError].
//
// # Protection
//
// A [Keyring] encrypts and signs bodies of every kind, location reports included,
// under a client-server [Key] (TS 24.379 6.6). The parsers read only clear bodies:
// an encrypted value gives [ErrEncrypted].
//
// # Limits
//
// A body may have 1 MiB, 100,000 elements, a depth of 32 and 64 attributes on
// one element, and an identity 1,024 bytes. Past those the error wraps
// [ErrLimit]. A DOCTYPE is refused.
//
// Every function is safe for concurrent use and keeps no reference to its input.
package xmlbody
