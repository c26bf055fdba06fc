package sipmsg

import (
	"cmp"
	"errors"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// ResourcePriority is one value of a Resource-Priority header field (RFC 4412):
// a namespace, a dot and a level, such as "mcpttp.15" (RFC 8101).
type ResourcePriority string

// Priorities are the values that a network gives its three levels of call
// (6.2.8.1.15). An empty field is the default: mcpttp.15, mcpttp.10, mcpttp.0.
type Priorities struct {
	Emergency, ImminentPeril, Normal ResourcePriority
}

var errResourcePriority = errors.New("want a namespace, a dot and a level, such as mcpttp.15")

// Validate returns an error that names the first malformed field.
func (p Priorities) Validate() error {
	return cmp.Or(
		p.Emergency.check("Priorities.Emergency"),
		p.ImminentPeril.check("Priorities.ImminentPeril"),
		p.Normal.check("Priorities.Normal"),
	)
}

func (r ResourcePriority) check(field string) error {
	namespace, level, _ := strings.Cut(string(r), ".")
	if r == "" || isToken(namespace) && isToken(level) && !strings.Contains(level, ".") {
		return nil
	}
	return fieldError(field, errResourcePriority)
}

// Of returns the value for a level.
func (p Priorities) Of(level emergency.Priority) ResourcePriority {
	switch level {
	case emergency.Emergency:
		return cmp.Or(p.Emergency, "mcpttp.15")
	case emergency.ImminentPeril:
		return cmp.Or(p.ImminentPeril, "mcpttp.10")
	default:
		return cmp.Or(p.Normal, "mcpttp.0")
	}
}

// Level returns the highest level that a message's Resource-Priority names, or
// false if it names none of the three. A value that several levels share proves
// only the lowest of them.
func (p Priorities) Level(m sip.Message) (level emergency.Priority, found bool) {
	for _, value := range sipsyntax.List(m, "Resource-Priority") {
		for candidate := emergency.Normal; candidate <= emergency.Emergency; candidate++ {
			if strings.EqualFold(value, string(p.Of(candidate))) {
				level, found = max(level, candidate), true
				break
			}
		}
	}
	return level, found
}

// read returns the level that a message names or, failing that, the first value
// that it has instead.
func (p Priorities) read(m sip.Message) (level emergency.Priority, unknown ResourcePriority) {
	level, found := p.Level(m)
	if found {
		return level, ""
	}
	first, _ := sipsyntax.Cut(sipsyntax.Value(m, "Resource-Priority"), ',')
	return emergency.Normal, ResourcePriority(first)
}
