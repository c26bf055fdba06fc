package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mcptt-go/sdk/emergency"
)

const (
	// A page has its own parties, so that no input needs more memory or width than these.
	pageRows    = 500
	pageParties = 5

	maxCaption = 100
	arrowRoom  = len("--  ->")
)

// ladder draws each message as an arrow between the lines of two parties.
type ladder struct {
	out     io.Writer
	parties []string
	rungs   []rung
	err     error
}

type rung struct {
	from, to      int
	caption, time string
}

func (l *ladder) print(r record) {
	if r.Type == unreadable && r.origin == (origin{}) {
		return // It may be no message at all.
	}
	from, to := r.ends()
	newcomers := len(slices.DeleteFunc([]string{from, to}, func(party string) bool { return slices.Contains(l.parties, party) }))
	if len(l.rungs) == pageRows || len(l.parties)+newcomers > pageParties {
		l.drawPage()
	}
	l.rungs = append(l.rungs, rung{l.place(from), l.place(to), printable(r.caption()), printable(r.Time)})
}

// ends makes up names where the input has no addresses.
func (r record) ends() (from, to string) {
	switch {
	case r.Direction == "sent":
		from, to = "here", "peer"
	case r.Direction == "received":
		from, to = "peer", "here"
	case r.Type == "response":
		from, to = "recipient", "sender"
	default:
		from, to = "sender", "recipient"
	}
	from, to = printable(cmp.Or(r.Source, from)), printable(cmp.Or(r.Destination, to))
	if from == to {
		to += " again"
	}
	return from, to
}

func (l *ladder) place(party string) int {
	if !slices.Contains(l.parties, party) {
		l.parties = append(l.parties, party)
	}
	return slices.Index(l.parties, party)
}

func (l *ladder) finish() error {
	if len(l.rungs) > 0 {
		l.drawPage()
	}
	return l.err
}

func (l *ladder) drawPage() {
	widths := l.laneWidths()
	var page strings.Builder
	for i, width := range widths {
		fmt.Fprintf(&page, "%-*s", width+1, l.parties[i])
	}
	fmt.Fprintln(&page, l.parties[len(widths)])
	for _, r := range l.rungs {
		fmt.Fprintln(&page, strings.TrimSpace(r.draw(widths)+" "+r.time))
	}
	_, err := fmt.Fprintln(l.out, page.String())
	l.parties, l.rungs, l.err = nil, nil, cmp.Or(l.err, err)
}

// laneWidths makes room for each name, and for each caption in the first lane that it crosses.
func (l *ladder) laneWidths() []int {
	widths := convert(l.parties[:len(l.parties)-1], func(party string) int { return utf8.RuneCountInString(party) + 1 })
	for _, r := range l.rungs {
		lane := min(r.from, r.to)
		widths[lane] = max(widths[lane], utf8.RuneCountInString(r.caption)+arrowRoom)
	}
	return widths
}

func (r rung) draw(widths []int) string {
	left, right := min(r.from, r.to), max(r.from, r.to)
	span := right - left - 1
	for _, width := range widths[left:right] {
		span += width
	}
	shaft := strings.Repeat("-", span-utf8.RuneCountInString(r.caption)-arrowRoom+1)
	arrow := "-- " + r.caption + " " + shaft + ">"
	if r.to < r.from {
		arrow = "<- " + r.caption + " " + shaft + "-"
	}
	empty := func(width int) string { return strings.Repeat(" ", width) }
	return "|" + strings.Join(slices.Concat(convert(widths[:left], empty), []string{arrow}, convert(widths[right:], empty)), "|") + "|"
}

func (m *meaning) caption() string {
	var said []string
	add := func(wanted bool, text string) {
		if wanted {
			said = append(said, text)
		}
	}
	add(m.Emergency != 0, "emergency="+emergency.Indication(m.Emergency).String())
	add(m.ImminentPeril != 0, "peril="+emergency.Indication(m.ImminentPeril).String())
	add(m.Alert != 0, "alert="+emergency.Indication(m.Alert).String())
	add(m.AlertReceived == indication(emergency.True) || m.EmergencyReceived == indication(emergency.True), "receipt")
	add(m.LocationReport != nil, "position")
	for _, w := range m.Warnings {
		add(w.Code != 0, fmt.Sprintf("warning %d", w.Code))
	}
	add(len(m.Ignored) > 0, "partly understood")
	add(m.err != nil, "UNREADABLE")
	name := cmp.Or(m.name, m.Type)
	if m.Floor != nil {
		name = m.Floor.Message
	}
	return strings.TrimSpace(fmt.Sprintf("%.40s %s", name, strings.Join(said, ", ")))
}

// printable keeps a peer's text from moving the cursor.
func printable(text string) string {
	return fmt.Sprintf("%.*s", maxCaption, strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, text))
}
