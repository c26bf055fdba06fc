package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/mcptt-go/sdk/mcptt"
)

const help = `Commands, one per line:
  alert                              raise an emergency alert
  adhoc CRITERIA                     alert whomever the server finds by them
  position LAT,LON                   the unit has moved
  cancel-alert [USER]                cancel it, or another user's
  dismiss [USER]                     take either off this device, and tell nobody
  dismiss-emergency [USER]           the same for an emergency or peril
  call [emergency|peril] [+alert]    place or join the group's call
  upgrade emergency|peril [+alert]   raise the call's priority
  cancel emergency|peril [+alert]    end that priority, with or without a call
  private USER [emergency] [+alert]  call one user; to act on that call, end
                                     upgrade, cancel, hangup or state with USER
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
	"alert": 0, "cancel-alert": 1, "dismiss": 1, "dismiss-emergency": 1,
	"call": 2, "private": 3, "upgrade": 3, "cancel": 3, "hangup": 1, "clear": 0,
	"talk": 0, "stop": 0,
	"preestablish": 0, "connect": 3, "disconnect": 0, "release": 0, "state": 1, "help": 0, "quit": 0,
}

type command struct {
	name     string
	priority mcptt.Priority
	alert    bool
	peer     mcptt.URI // of a private call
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
	case c.name == "private" && len(words) == 0:
		err = errors.New("want the user to call")
	case c.name == "private":
		c.peer = mcptt.URI(words[0])
		err = cmp.Or(c.peer.Validate(), c.readPriority(words[1:]))
	case c.name == "call":
		err = c.readPriority(words)
	case c.name == "upgrade" || c.name == "cancel":
		if last := len(words) - 1; last >= 0 && mcptt.URI(words[last]).Validate() == nil {
			c.peer, words = mcptt.URI(words[last]), words[:last]
		}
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
	if c.priority == mcptt.Normal && c.name != "call" && c.name != "private" {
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
