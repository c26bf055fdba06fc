package sipmsg

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/mcptt-go/sdk/xmlbody"
)

// Dialect is a set of departures from the current specification's wire form.
// The zero value has none. It only affects writing: reading accepts every form.
type Dialect uint8

// The flags of a [Dialect].
const (
	// EarlyDraft follows the drafts of TS 24.379 that preceded Release 13: the
	// group and its body inside Refer-To, no implied <alert-ind>, and the old
	// MIME type names.
	EarlyDraft Dialect = 1 << iota
	// PlainIndicators writes <alert-ind>true</alert-ind>, without the schema's
	// <mcpttBoolean>, and <affiliation> without a prefix, for servers that read
	// nothing else.
	PlainIndicators
	// AffiliationClientID adds <mcptt-client-id> to the PUBLISH and SUBSCRIBE of
	// affiliation, for servers that affiliate nobody without it. PlainIndicators
	// implies it.
	AffiliationClientID
)

// ParseDialect reads a comma-separated list of "early", "plain" and "client-id".
// An empty list is the current specification.
func ParseDialect(list string) (Dialect, error) {
	var d Dialect
	for name := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		switch strings.ToLower(name) {
		case "early":
			d |= EarlyDraft
		case "plain":
			d |= PlainIndicators
		case "client-id":
			d |= AffiliationClientID
		default:
			return 0, fmt.Errorf("sipmsg: unknown dialect %q: want any of early, plain and client-id", name)
		}
	}
	return d, nil
}

// String returns the list that [ParseDialect] reads.
func (d Dialect) String() string {
	var names []string
	if d.early() {
		names = append(names, "early")
	}
	if d&PlainIndicators != 0 {
		names = append(names, "plain")
	}
	if d&AffiliationClientID != 0 {
		names = append(names, "client-id")
	}
	return strings.Join(names, ",")
}

func (d Dialect) early() bool { return d&EarlyDraft != 0 }

func (d Dialect) form() xmlbody.Form {
	if d&PlainIndicators != 0 {
		return xmlbody.PlainIndicators
	}
	return xmlbody.SchemaForm
}

func (d Dialect) infoType() string {
	if d.early() {
		return earlyInfoType
	}
	return InfoType
}

func (d Dialect) locationType() string {
	if d.early() {
		return earlyLocationType
	}
	return LocationType
}
