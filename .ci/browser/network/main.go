// Network is the browser test's MCPTT server and handsets, all on loopback. It
// prints the server's address, and then answers each JSON command with one line.
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

const dispatcher = "sip:control@fire.example"

type command struct {
	Do           string
	User, Group  mcptt.URI
	Organisation string
	At           *[2]float64
	Count        int
	// FixAge is that of an alert's position, in seconds.
	FixAge int
	Quirks mcptttest.Quirks
	// MEA, MEG and MIG are the states to wait for, where not zero.
	MEA emergency.MEA
	MEG emergency.MEG
	MIG emergency.MIG
}

type network struct {
	server   *mcptttest.Server
	handsets map[mcptt.URI]*mcptt.Client
}

func main() {
	n := network{server: mcptttest.NewServer(&mcptttest.Options{Floor: true, ForwardLocations: true}), handsets: map[mcptt.URI]*mcptt.Client{}}
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	answer := map[string]string{"server": n.server.URL, "psi": string(n.server.PSI)}
	for out.Encode(answer) == nil && in.More() {
		var c command
		if err := in.Decode(&c); err != nil {
			log.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
		answer = map[string]string{}
		if err := n.obey(ctx, c); err != nil {
			answer["error"] = err.Error()
		}
		cancel()
	}
}

func (n *network) obey(ctx context.Context, c command) error {
	switch c.Do {
	case "await-affiliation":
		return n.server.Wait(ctx, func() bool { return slices.Contains(n.server.Group(c.Group).Affiliated, dispatcher) })
	case "forbid-cancels":
		return n.server.SetUser(mcptttest.User{ID: dispatcher, Deny: []profile.Action{profile.CancelAlert, profile.CancelEmergency}})
	case "quirks":
		return n.server.SetQuirks(c.Quirks)
	case "emergency-notice":
		info := xmlbody.Info{CallingUser: c.User, CallingGroup: c.Group, Indications: emergency.Indications{Emergency: emergency.True}}
		_, err := n.server.Notify(ctx, dispatcher, mcptttest.Content{Info: info})
		return err
	case "flood":
		return n.flood(ctx, c)
	case "close":
		n.server.Close()
		return nil
	}
	handset, err := n.handset(c)
	if err != nil {
		return err
	}
	switch c.Do {
	case "alert":
		var options mcptt.AlertOptions
		if c.At != nil {
			options.Position = location.At(c.At[0], c.At[1])
			options.Position.Time = time.Now().Add(-time.Duration(c.FixAge) * time.Second)
		}
		_, err = handset.SendAlert(ctx, c.Group, &options)
	case "cancel-alert":
		err = handset.CancelAlert(ctx, c.Group, nil)
	case "emergency-call":
		_, err = handset.Call(ctx, c.Group, &mcptt.CallOptions{Priority: mcptt.Emergency, NoFloorRequest: true})
	case "peril-call":
		_, err = handset.Call(ctx, c.Group, &mcptt.CallOptions{Priority: mcptt.ImminentPeril, NoFloorRequest: true})
	case "private-emergency":
		_, err = handset.PrivateCall(ctx, dispatcher, &mcptt.PrivateCallOptions{Priority: mcptt.Emergency, Alert: true})
	case "ad-hoc-alert":
		_, err = handset.SendAlert(ctx, mcptt.AdHocGroup, &mcptt.AlertOptions{Criteria: "everyone"})
	case "move":
		err = handset.SetPosition(location.At(c.At[0], c.At[1]))
	case "talk":
		err = handset.Calls()[0].PressTalk()
	case "stop":
		err = handset.Calls()[0].ReleaseTalk()
	case "await-state":
		err = awaitState(ctx, handset, c)
	default:
		err = fmt.Errorf("unknown command %q", c.Do)
	}
	return err
}

func (n *network) handset(c command) (handset *mcptt.Client, err error) {
	if n.handsets[c.User] == nil {
		if err := n.server.SetUser(mcptttest.User{ID: c.User, Organisation: c.Organisation}); err != nil {
			return nil, err
		}
		config := n.server.Config(c.User)
		config.Floor = floor.On(nil)
		n.handsets[c.User], err = mcptt.NewClient(config)
	}
	return n.handsets[c.User], err
}

func awaitState(ctx context.Context, handset *mcptt.Client, c command) error {
	for events := handset.Events(ctx); ; {
		s := handset.State(c.Group)
		if s.MEA == cmp.Or(c.MEA, s.MEA) && s.MEG == cmp.Or(c.MEG, s.MEG) && s.MIG == cmp.Or(c.MIG, s.MIG) {
			return nil
		}
		if _, open := <-events; !open {
			return fmt.Errorf("the handset stayed in %v", s)
		}
	}
}

// flood notifies the console alone. So many handsets would also be told of each other.
func (n *network) flood(ctx context.Context, c command) error {
	for i := range c.Count {
		info := xmlbody.Info{
			CallingUser: mcptt.URI(fmt.Sprintf("sip:unit-%04d@fire.example", i)), CallingGroup: c.Group,
			Organisation: fmt.Sprintf("Station %d", i%40+1), Indications: emergency.Indications{Alert: emergency.True},
		}
		position := location.At(53.3+float64(i*i%997)/5000, -3+float64(i*389%1009)/2500)
		if _, err := n.server.Notify(ctx, dispatcher, mcptttest.Content{Info: info, Position: position}); err != nil {
			return err
		}
	}
	return nil
}
