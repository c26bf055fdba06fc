package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/sdk/examples/internal/cli"
	"github.com/mcptt-go/sdk/examples/internal/lines"
	"github.com/mcptt-go/sdk/examples/internal/ordered"
	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
)

var (
	errNoCall    = errors.New("there is no call")
	errNoSession = errors.New("there is no pre-established session")
)

// execute starts a command, and sees to it that its result is printed.
func (h *handset) execute(line lines.Line) {
	c, err := parse(line.Text)
	done := func(err error) { h.say(report.Result(c.name, err)) }
	if err := cmp.Or(line.Err, err); err != nil {
		done(err)
		return
	}
	switch c.name {
	case "alert":
		h.runner.Start(done, h.sendAlert(h.position))
	case "adhoc":
		h.runner.Start(done, h.sendAdHocAlert(c.text))
	case "position":
		done(h.move(c.text))
	case "cancel-alert":
		h.runner.Start(done, h.cancelAlert(c.uris[0]))
	case "dismiss":
		alert := h.alertBy(c.uris[0])
		done(h.client.DismissAlert(cmp.Or(alert.Group, alert.Peer, h.group), c.uris[0]))
	case "dismiss-emergency":
		done(h.client.DismissEmergency(cmp.Or(c.uris[0], h.group)))
	case "call", "private", "upgrade":
		h.startCall(c)
	case "cancel":
		h.runner.Start(done, h.cancel(c)...)
	case "talk":
		h.runner.Start(done, h.talkButton((*mcptt.Call).PressTalk))
	case "stop":
		h.runner.Start(done, h.talkButton((*mcptt.Call).ReleaseTalk))
	case "hangup":
		h.runner.Start(done, h.hangUp(c.uris[0]))
	case "clear":
		h.client.ClearEmergency()
		done(nil)
	case "preestablish":
		h.runner.Start(done, h.preEstablish)
	case "connect", "disconnect", "release":
		h.runner.Start(done, h.inSession(c))
	case "state":
		h.say(h.state(c.uris[0]))
	case "help":
		fmt.Fprint(h.prose, help)
		done(nil)
	case "quit":
		h.quitting = true
		done(nil)
	}
}

// sendAlert is the red button. It needs no deadline: the client tries until the
// alert is accepted or refused, and AlertProgress events show each attempt.
func (h *handset) sendAlert(position location.Position) ordered.Step {
	return func(ctx context.Context) error {
		_, err := h.client.RedButton(ctx, &mcptt.AlertOptions{Position: position})
		return err
	}
}

func (h *handset) sendAdHocAlert(criteria string) ordered.Step {
	options := &mcptt.AlertOptions{Position: h.position, Criteria: criteria}
	return func(ctx context.Context) error {
		_, err := h.client.SendAlert(ctx, mcptt.AdHocGroup, options)
		return err
	}
}

// move is what a real handset does with each fix of its satellite receiver.
func (h *handset) move(text string) error {
	position, err := cli.Position(text)
	if err != nil {
		return err
	}
	h.position = position
	return h.client.SetPosition(position)
}

// cancelAlert cancels the alert of user or, with none, the handset's own.
func (h *handset) cancelAlert(user mcptt.URI) ordered.Step {
	return func(ctx context.Context) error {
		alert := h.alertBy(user)
		if alert.Peer != "" { // A private alert ends only along with its emergency.
			return h.cancelPrivately(alert.Peer, mcptt.Emergency, mcptt.CancelOptions{Alert: true, User: user})(ctx)
		}
		return h.client.CancelAlert(ctx, cmp.Or(alert.Group, h.group), &mcptt.CancelOptions{User: user})
	}
}

// alertBy prefers an alert on the selected group. One can be elsewhere: on an ad hoc
// group, on the profile's dedicated one, or in a private call.
func (h *handset) alertBy(user mcptt.URI) (found mcptt.Alert) {
	alerts := h.client.Alerts()
	for _, own := range h.client.OwnAlerts() {
		alerts = append(alerts, own.Alert)
	}
	for _, alert := range alerts {
		if alert.User.Equal(cmp.Or(user, h.client.User())) && (found.User == "" || alert.Group.Equal(h.group)) {
			found = alert
		}
	}
	return found
}

// state is the selected group's, or that of private calls with peer.
func (h *handset) state(peer mcptt.URI) report.Line {
	if peer != "" {
		return report.PrivateState(peer, h.client.PrivateState(peer))
	}
	return report.State(h.group, h.client.State(h.group))
}

// startCall places or upgrades the call.
func (h *handset) startCall(c command) {
	options := &mcptt.CallOptions{Priority: c.priority, Alert: c.alert, Chat: h.chat, Position: h.position}
	call := h.currentCall()
	if c.name == "upgrade" && c.peer == "" && call != nil {
		c.peer = call.Peer()
	}
	if c.peer != "" {
		h.startPrivateCall(c)
		return
	}
	var granted mcptt.Priority
	step := func(ctx context.Context) (err error) {
		switch {
		case c.name == "upgrade" && call == nil:
			return errNoCall
		case c.name == "upgrade": // Unlike Upgrade, Call returns a call that has had to take this one's place.
			call, err = h.client.Call(ctx, call.Group(), options)
		default:
			call, err = h.client.Call(ctx, h.group, options)
		}
		if err == nil {
			granted = call.Status().Priority
		}
		return err
	}
	h.runner.Start(func(err error) { h.say(report.CallResult(c.name, granted, err)) }, step)
}

// cancel ends a priority: in the group's call if there is one, or else by MESSAGE.
func (h *handset) cancel(c command) []ordered.Step {
	if c.peer != "" {
		return []ordered.Step{h.cancelPrivately(c.peer, c.priority, mcptt.CancelOptions{Alert: c.alert})}
	}
	if c.priority == mcptt.Emergency {
		return []ordered.Step{func(ctx context.Context) error {
			return h.client.CancelEmergency(ctx, h.group, &mcptt.CancelOptions{Alert: c.alert})
		}}
	}
	steps := []ordered.Step{func(ctx context.Context) error { return h.client.CancelImminentPeril(ctx, h.group) }}
	if c.alert { // Only the cancel of an emergency can carry that of an alert.
		steps = append(steps, h.cancelAlert(""))
	}
	return steps
}

func (h *handset) hangUp(peer mcptt.URI) ordered.Step {
	return func(ctx context.Context) error {
		call := h.callWith(peer)
		if call == nil {
			return errNoCall
		}
		return call.Hangup(ctx)
	}
}

// currentCall is the selected group's or, failing that, one that came in on another.
func (h *handset) currentCall() (current *mcptt.Call) {
	for _, call := range h.client.Calls() {
		if current == nil || call.Group().Equal(h.group) {
			current = call
		}
	}
	return current
}

func (h *handset) preEstablish(ctx context.Context) error {
	session, err := h.client.PreEstablish(ctx)
	if err == nil {
		h.session.Store(session)
	}
	return err
}

// inSession acts on the latest pre-established session. With -floor the client
// learns of Connect and Disconnect by itself (TS 24.380).
func (h *handset) inSession(c command) ordered.Step {
	return func(ctx context.Context) error {
		switch session := h.session.Load(); {
		case session == nil:
			return errNoSession
		case c.name == "connect":
			return session.Connected(mcptt.ConnectMessage{Identity: c.uris[0], Group: cmp.Or(c.uris[1], h.group), Caller: c.uris[2]})
		case c.name == "disconnect":
			return session.Disconnected()
		default:
			return session.Release(ctx)
		}
	}
}
