package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/mcptt-go/sdk/mcptt"
)

const help = `Commands, one per line:
  alert                              raise an emergency alert
  adhoc CRITERIA                     alert whomever the server finds by them
  position LAT,LON                   the unit has moved
  cancel-alert [USER]                cancel it, or another user's
  dismiss [USER]                     take either off this device, and tell nobody
  dismiss-emergency                  the same for the group's emergency or peril
  call [emergency|peril] [+alert]    place or join the group's call
  upgrade emergency|peril [+alert]   raise the call's priority
  cancel emergency|peril [+alert]    end that priority, with or without a call
  talk                               press the talk button, with -floor
  stop                               release it
  hangup                             leave the call
  clear                              clear the user's emergency state
  preestablish                       set up a session: later calls go by REFER
  connect SESSION [GROUP [CALLER]]   report the media plane's Connect
  disconnect                         report the media plane's Disconnect
  release                            release the session
  state                              print the group's state
  help
  quit
`

// mostArguments lists the commands.
var mostArguments = map[string]int{
	"adhoc": math.MaxInt, "position": 2,
	"alert": 0, "cancel-alert": 1, "dismiss": 1, "dismiss-emergency": 0,
	"call": 2, "upgrade": 2, "cancel": 2, "hangup": 0, "clear": 0,
	"talk": 0, "stop": 0,
	"preestablish": 0, "connect": 3, "disconnect": 0, "release": 0, "state": 0, "help": 0, "quit": 0,
}

type command struct {
	name     string
	priority mcptt.Priority
	alert    bool
	uris     [3]mcptt.URI
	text     string // the rest of the line
}

// parse reads a line. The name is set even if there is an error.
func parse(text string) (c command, err error) {
	words := strings.Fields(text)
	if len(words) == 0 {
		return c, errors.New("no command")
	}
	c.name, words = strings.ToLower(words[0]), words[1:]
	most, known := mostArguments[c.name]
	switch {
	case !known:
		err = errors.New("unknown command: try help")
	case len(words) > most:
		err = fmt.Errorf("unexpected %q: try help", words[most])
	case c.name == "adhoc" || c.name == "position":
		c.text = strings.Join(words, " ")
	case slices.Contains([]string{"call", "upgrade", "cancel"}, c.name):
		err = c.readPriority(words)
	default:
		err = c.readURIs(words)
	}
	return c, err
}

func (c *command) readPriority(words []string) error {
	for _, word := range words {
		switch word = strings.ToLower(word); {
		case word == "emergency" && c.priority == mcptt.Normal:
			c.priority = mcptt.Emergency
		case word == "peril" && c.priority == mcptt.Normal:
			c.priority = mcptt.ImminentPeril
		case word == "+alert":
			c.alert = true
		default:
			return fmt.Errorf("unexpected %q: want emergency or peril, and perhaps +alert", word)
		}
	}
	if c.priority == mcptt.Normal && c.name != "call" {
		return errors.New("want emergency or peril")
	}
	return nil
}

func (c *command) readURIs(words []string) error {
	if len(words) == 0 && c.name == "connect" {
		return errors.New("want the URI of the call's session identity")
	}
	for i, word := range words {
		c.uris[i] = mcptt.URI(word)
		if err := c.uris[i].Validate(); err != nil {
			return err
		}
	}
	return nil
}
