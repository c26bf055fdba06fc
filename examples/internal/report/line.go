// Package report prints what a client does and hears, as JSON lines or as text.
package report

import (
	"errors"
	"math"
	"strings"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
)

// Line is one line of output. Its keys are a public interface, and what is not
// known is left out.
type Line struct {
	Type string `json:"type"`
	// Text says the same for a person.
	Text string `json:"-"`

	Input   int       `json:"line,omitempty"`
	Radio   mcptt.URI `json:"radio,omitempty"`
	Command string    `json:"command,omitempty"`
	OK      *bool     `json:"ok,omitempty"`

	Group        mcptt.URI `json:"group,omitempty"`
	Peer         mcptt.URI `json:"peer,omitempty"`
	User         mcptt.URI `json:"user,omitempty"`
	By           mcptt.URI `json:"by,omitempty"`
	Organisation string    `json:"org,omitempty"`
	Alias        mcptt.URI `json:"alias,omitempty"`
	Latitude     *float64  `json:"lat,omitempty"`
	Longitude    *float64  `json:"lon,omitempty"`
	Repeat       bool      `json:"repeat,omitempty"`
	Moved        bool      `json:"moved,omitempty"`
	AdHoc        bool      `json:"adhoc,omitempty"`

	Stage       string `json:"stage,omitempty"`
	Priority    string `json:"priority,omitempty"`
	Unconfirmed bool   `json:"unconfirmed,omitempty"`
	Attempt     int    `json:"attempt,omitempty"`
	Server      string `json:"server,omitempty"`
	Clause      string `json:"clause,omitempty"`
	Cause       int    `json:"cause,omitempty"`
	Reason      string `json:"reason,omitempty"`
	Place       int    `json:"place,omitempty"`
	*Machines

	Error   string `json:"error,omitempty"`
	Advice  string `json:"advice,omitempty"`
	Status  int    `json:"status,omitempty"`
	Warning int    `json:"warning,omitempty"`
	Pending bool   `json:"pending,omitempty"`
}

// Machines is an [mcptt.State] or an [mcptt.PrivateState], with the numbers of TS 24.379 annex G.
type Machines struct {
	Emergency                 bool `json:"emergency"`
	MEG, MEGC, MEA, MIG, MIGC int  `json:",omitempty"`
	MEPP, MEPC, MPEA          int  `json:",omitempty"`
}

func machines(s mcptt.State) *Machines {
	return &Machines{Emergency: s.Emergency, MEG: int(s.MEG), MEGC: int(s.MEGC), MEA: int(s.MEA), MIG: int(s.MIG), MIGC: int(s.MIGC)}
}

// PrivateState is the answer to a request for the state of private calls with a user.
func PrivateState(peer mcptt.URI, s mcptt.PrivateState) Line {
	numbers := &Machines{Emergency: s.Emergency, MEPP: int(s.MEPP), MEPC: int(s.MEPC), MPEA: int(s.MPEA)}
	return Line{Type: "state", Peer: peer, Machines: numbers, Text: string(peer) + ": " + s.String()}
}

// State is the answer to a request for a group's state.
func State(group mcptt.URI, state mcptt.State) Line {
	return Line{Type: "state", Group: group, Machines: machines(state), Text: string(group) + ": " + state.String()}
}

// Result says how a command ended.
func Result(command string, err error) Line {
	line := Line{Type: "result", Command: command, OK: new(err == nil), Text: command + ": ok"}
	if err != nil {
		line.Text = command + " failed"
	}
	if line.Pending = errors.Is(err, mcptt.ErrPending); line.Pending {
		line.Text = command + " is not through"
	}
	return line.because(err)
}

// CallResult adds the priority that the network confirmed, which need not be the
// one asked for.
func CallResult(command string, granted mcptt.Priority, err error) Line {
	if err != nil {
		return Result(command, err)
	}
	return Result(command, nil).at(granted)
}

func (l Line) at(priority mcptt.Priority) Line {
	l.Priority = priorityNames[priority]
	l.Text += " (" + priority.String() + ")"
	return l
}

var priorityNames = map[mcptt.Priority]string{mcptt.Normal: "normal", mcptt.ImminentPeril: "peril", mcptt.Emergency: "emergency"}

func (l Line) because(err error) Line {
	if err == nil {
		return l
	}
	l.Error = strings.ReplaceAll(err.Error(), "\n", "; ")
	l.Text += ": " + l.Error
	if rejection, ok := errors.AsType[*mcptt.Rejection](err); ok {
		l.Status, l.Warning = rejection.Status, int(rejection.Warning.Code)
	}
	return l
}

// Degrees gives the shortest decimals that a received point can stand for. The wire
// has steps of a metre or two (TS 23.032 6.1), so 52.52 arrives as 52.520001.
func Degrees(point *location.Point) (latitude, longitude float64) {
	return shortest(point.Latitude, 90.0/(1<<23)), shortest(point.Longitude, 180.0/(1<<23))
}

func shortest(degrees, step float64) (rounded float64) {
	for decimals := range 7 {
		scale := math.Pow10(decimals)
		if rounded = math.Round(degrees*scale) / scale; math.Abs(rounded-degrees) <= step/2 {
			break
		}
	}
	if rounded == 0 {
		return 0 // and not -0
	}
	return rounded
}
