package mcptt

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Answer answers a ringing call.
func (call *Call) Answer(ctx context.Context) error {
	return call.whileRinging(ctx, func(done func(error)) {
		call.onSetUp = append(call.onSetUp, done)
		call.answer()
	})
}

// Decline refuses a ringing call, with 480 and warning 110.
func (call *Call) Decline(ctx context.Context) error {
	return call.whileRinging(ctx, func(done func(error)) { call.hangUp(nil, done) })
}

func (call *Call) whileRinging(ctx context.Context, start func(done func(error))) error {
	return call.client.perform(ctx, func(done func(error)) {
		if call.stage == CallRinging {
			start(done)
		} else {
			done(call.notActive())
		}
	}, nil)
}

// receiveCall is 10.1.1.2.1.2 and 10.1.2.2.1.6.
func (c *Client) receiveCall(tx *sipua.ServerTx, n *sipmsg.Notice) error {
	if n.Indications.Alert == emergency.False {
		n.Indications.Alert = emergency.Absent // Only a MESSAGE or a re-INVITE cancels an alert.
	}
	c.checkResourcePriority(n)
	g, err := c.admitCall(n)
	if err != nil {
		c.showRefused(*n)
		return err
	}
	if err := c.roomForCall(); g.call == nil && err != nil {
		g.invited(n) // The call is refused, but not the news that it brings.
		return &sipmsg.RequestError{Status: sip.StatusBusyHere, Part: "request", Err: err}
	}
	if old := g.call; old != nil && !old.incoming && old.stage == CallConnecting {
		// The INVITEs have crossed, and ours will put us in the same call.
		g.invited(n)
		tx.Reply(sip.StatusBusyHere)
		return nil
	} else if old != nil {
		old.hangUp(errReplaced, nil)
	}
	stage := CallConnecting
	if c.config.ManualAnswer || n.AnswerMode == sipmsg.AnswerManual {
		stage = CallRinging
	}
	call := g.incomingCall(n, stage, nil)
	call.invite, call.offer = tx, n.SDP
	tx.OnCancel(func() { call.end(ErrCancelled) })
	if stage == CallConnecting {
		call.answer()
	} else if res, err := c.reachableSender("").Progress(tx.Request); err == nil {
		tx.Respond(res)
	}
	return nil
}

var errReplaced = fmt.Errorf("%w: the network has started a new call on the group", ErrCancelled)

func (c *Client) admitCall(n *sipmsg.Notice) (*group, error) {
	refuse := func(status int, part string, err error) (*group, error) {
		return nil, &sipmsg.RequestError{Status: status, Part: part, Err: err}
	}
	if kind := n.SessionType; kind != "" && kind != xmlbody.Prearranged && kind != xmlbody.Chat {
		return refuse(sip.StatusNotAcceptableHere, sipmsg.InfoType,
			fmt.Errorf("%w: a call of type %q from %q", errors.ErrUnsupported, kind, n.User))
	}
	if err := n.Group.Validate(); err != nil {
		return refuse(sip.StatusBadRequest, sipmsg.InfoType, fmt.Errorf("mcptt-calling-group-id: %w", err))
	}
	if n.SDP != nil {
		if _, err := sipmsg.ParseSDP(n.SDP); err != nil {
			return nil, err
		}
	}
	return c.groupNamedByNetwork(n.Group)
}

// checkResourcePriority reports a call that may be an emergency by a value that we
// cannot read.
func (c *Client) checkResourcePriority(n *sipmsg.Notice) {
	if n.UnknownPriority != "" && priorityIn(n.Indications) == Normal {
		c.problem(fmt.Errorf("the call from %s on %s has the unknown Resource-Priority %.64q, and may be an emergency: "+
			"check the service configuration", n.User, n.Group, n.UnknownPriority))
	}
}

// priorityIn is the priority that the indications say is in progress.
func priorityIn(said emergency.Indications) Priority {
	switch {
	case said.Emergency == emergency.True:
		return Emergency
	case said.ImminentPeril == emergency.True:
		return ImminentPeril
	}
	return Normal
}

// showRefused tells the app of what a refused INVITE or re-INVITE raises. Such a
// request moves no machine, and ends nothing.
func (c *Client) showRefused(n sipmsg.Notice) {
	for _, said := range []*emergency.Indication{&n.Indications.Emergency, &n.Indications.Alert, &n.Indications.ImminentPeril} {
		if *said == emergency.False {
			*said = emergency.Absent
		}
	}
	if n.Group.Validate() != nil {
		n.Group = ""
	}
	c.show(n)
}

// incomingCall takes in a call, and what its INVITE says, and tells the app.
func (g *group) incomingCall(n *sipmsg.Notice, stage CallStage, session *leg) *Call {
	g.invited(n)
	call := g.newCall(n.SessionType == xmlbody.Chat)
	call.incoming, call.caller, call.stage, call.leg = true, n.User, stage, session
	call.plain = priorityIn(n.Indications) == Normal
	call.published = call.publication()
	g.client.emit(IncomingCall{call, call.status()})
	return call
}

// invited applies the indications of an INVITE or re-INVITE (10.1.1.2.1.6).
func (g *group) invited(n *sipmsg.Notice) {
	c := g.client
	n.Group = g.id
	if n.Indications.Alert == emergency.False && n.Indications.Emergency != emergency.False {
		n.Indications.Alert = emergency.Absent // Here it means "no new alert", not "cancelled".
	}
	c.show(*n)
	g.notified(g.machines.Invited, n)
}

// show announces what an INVITE says, but for an alert that the board cannot take.
func (c *Client) show(n sipmsg.Notice) {
	if n.Indications.Alert == emergency.True {
		if err := c.roomFor(n.Group, n.User); err != nil {
			c.problem(err)
			n.Indications.Alert = emergency.Absent
		}
	}
	if cmp.Or(n.OriginatedBy, n.User) == "" {
		if n.Indications.Alert == emergency.True {
			c.problem(fmt.Errorf("the call on %s brings an alert that names no user", n.Group))
		}
		n.Indications.Alert = emergency.Absent // Nobody could ever cancel it.
	}
	c.announce(&n)
}

func (call *Call) answer() {
	c, tx := call.client, call.invite
	call.stage = CallConnecting
	call.publish()
	call.openMedia(call.priority() == Emergency, func(err error) {
		var res *sip.Response
		if err == nil {
			res, err = call.leg.accept(tx.Request, call.offer)
		}
		if err != nil {
			c.refuse(tx, err)
			call.end(err)
			return
		}
		c.whenStored(func() {
			if call.stage != CallEnded {
				call.invite, call.offer = nil, nil
				call.leg.dialog = tx.Accept(c.conn.link, res, c.member.Auth(), call.leg.handler())
				call.activate()
			}
		})
	})
}
