package main

import (
	"cmp"
	"regexp"
	"strings"
)

// origin is when and where something was seen, as far as the input says.
type origin struct {
	// Time is in RFC 3339 for a capture, and as it was written for a log.
	Time        string `json:"time,omitempty"`
	Transport   string `json:"transport,omitempty"`
	Source      string `json:"source,omitempty"`
	Destination string `json:"destination,omitempty"`
	// Direction is "sent" or "received", as the writer of a log saw it.
	Direction string `json:"direction,omitempty"`
}

var (
	timestamp = regexp.MustCompile(`(?:\d{4}[-/]\d\d[-/]\d\d[T\s]|[A-Z][a-z]{2} +\d\d? |\b)\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?`)
	addresses = regexp.MustCompile(`(?i)` + address + `\s*(?:-+>|>|to)\s*(?:udp:|tcp:|tls:)?` + address)
	oneEnd    = regexp.MustCompile(`(?i)\b(from|to):? +(?:udp|tcp|tls)?[:/]?` + address)
	direction = regexp.MustCompile(`(?i)\b(?:(sent|send|sending|transmitting)|received|recv|read from)\b`)
	transport = regexp.MustCompile(`(?i)\b(?:udp|tcp|tls)\b`)
)

const address = `((?:\d{1,3}(?:\.\d{1,3}){3}|\[[[:xdigit:]:.]+\])(?:[:.]\d+)?)`

// originIn returns what one line of a log says of a message.
func originIn(text string) origin {
	seen := origin{Time: timestamp.FindString(text), Transport: strings.ToLower(transport.FindString(text))}
	if match := addresses.FindStringSubmatch(text); match != nil {
		seen.Source, seen.Destination = match[1], match[2]
	} else if match := oneEnd.FindStringSubmatch(text); match != nil && strings.EqualFold(match[1], "from") {
		seen.Source = match[2]
	} else if match != nil {
		seen.Destination = match[2]
	}
	if match := direction.FindStringSubmatch(text); match != nil && match[1] != "" {
		seen.Direction = "sent"
	} else if match != nil {
		seen.Direction = "received"
	}
	return seen
}

func (o origin) or(other origin) origin {
	return origin{
		cmp.Or(o.Time, other.Time), cmp.Or(o.Transport, other.Transport),
		cmp.Or(o.Source, other.Source), cmp.Or(o.Destination, other.Destination), cmp.Or(o.Direction, other.Direction),
	}
}
