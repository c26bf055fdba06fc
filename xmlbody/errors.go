package xmlbody

import (
	"errors"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// Causes of a [ParseError], for [errors.Is].
var (
	// ErrEncrypted is an encrypted value that was given to a parser, or that
	// [Keyring.Decrypt] cannot decrypt.
	ErrEncrypted = xmldoc.ErrEncrypted
	// ErrSignature is a signature that is wrong, missing or made with an unknown key.
	ErrSignature = errors.New("integrity check failed (TS 24.379 6.6)")
	// ErrLimit is input past a limit, which the error that wraps it names.
	ErrLimit = xmldoc.ErrLimit
)

// ParseError is the error of every parser in this package, in location and in
// profile. Its text never holds an access token or a position.
type ParseError struct {
	Document string // the kind of document, such as "mcptt-info"
	Element  string // the element at fault; empty if it is the whole document
	Err      error
}

func (e *ParseError) Error() string {
	if e.Element == "" {
		return e.Document + ": " + e.Err.Error()
	}
	return e.Document + ": <" + e.Element + ">: " + e.Err.Error()
}

func (e *ParseError) Unwrap() error { return e.Err }
