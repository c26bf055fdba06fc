package calls

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/app"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/floor/plane"
	"github.com/mcptt-go/sdk/sipmsg"
)

// This file ties calls to package floor. Without Settings.Floor no leg has a plane, and no
// call has a participant.

var (
	errFloorIsOff     = fmt.Errorf("%w: floor control is not turned on (Config.Floor)", errors.ErrUnsupported)
	errNoFloorControl = fmt.Errorf("%w: the call has no floor control", errors.ErrUnsupported)
)

// callFloor is a call's part in floor control.
type callFloor struct {
	participant plane.Participant
	started     bool
	status      plane.Status
}

// addingPlane returns a function that gives a new leg its floor control port, and then goes
// on. A vital call goes ahead without one rather than not at all.
func (s *Set) addingPlane(vital bool, then func(*leg, error)) func(*leg, error) {
	if s.settings.Floor == nil {
		return then
	}
	return func(l *leg, err error) {
		if err != nil {
			then(nil, err)
			return
		}
		l.openPlane(func(err error) {
			switch {
			case err == nil:
			case vital:
				s.host.Problem(fmt.Errorf("the emergency call goes ahead without floor control: %w", err))
			default:
				l.closeMedia()
				then(nil, err)
				return
			}
			then(l, nil)
		})
	}
}

func (l *leg) openPlane(then func(error)) {
	s, local := l.set, l.set.withAddress(l.stream.Local)
	open := func(context.Context) (plane.Plane, error) {
		return s.settings.Floor.Open(cmp.Or(local.FloorAddress, local.Address))
	}
	inTime := func(p plane.Plane, err error) {
		if err == nil {
			l.plane = p
			p.Serve(floorClient{s})
			err = l.negotiator.SetLocal(l.describe(l.stream.Local))
		}
		then(err)
	}
	late := func(p plane.Plane, err error) {
		if err == nil {
			p.Close()
		}
		if s.loop.Closed() {
			l.closeMedia()
		}
	}
	app.Ask(s.loop, mediaLimit, open, inTime, late)
}

// describe completes the app's end of the media.
func (l *leg) describe(local sipmsg.Media) sipmsg.Media {
	local = l.set.withAddress(local)
	if l.plane != nil {
		local = l.plane.Describe(local)
	}
	return l.call.addToMedia(local)
}

func (c *Call) addParticipant() {
	if control := c.set.settings.Floor; control != nil {
		c.floor = &callFloor{participant: control.NewParticipant(floorClient{c.set}, c.set.settings.User, c.floorChanged)}
	}
}

// floorHearsOf tells the participant of a request of the call as it leaves.
func (c *Call) floorHearsOf(r *request) {
	if c.floor == nil || c.leg.plane == nil || !c.HasFloorControl() {
		return
	}
	if r == c.first {
		c.floor.participant.Use(c.leg.plane, false)
	}
	if c.asksForFloor(&r.options) {
		c.floor.participant.Offered()
	}
}

// floorFollowsUpgrade tells the participant how an upgrade that had left has ended.
func (c *Call) floorFollowsUpgrade(up *upgrade) {
	switch {
	case c.floor == nil || c.stage != Active || !up.sent:
	case up.accepted:
		c.floor.participant.Answered(plane.Answer{Priority: c.floorPriority(), Urgent: true})
	default:
		c.floor.participant.Refused()
	}
}

// updateFloor brings the participant up to date with the call.
func (c *Call) updateFloor() {
	switch f := c.floor; {
	case f == nil:
	case c.stage == Ended:
		f.participant.End()
	case c.stage != Active || c.leg.plane == nil && f.started:
	case f.started:
		f.participant.Update(c.floorPriority())
	default:
		f.started = true
		if c.incoming() && c.leg.plane != nil {
			f.participant.Use(c.leg.plane, true)
		}
		urgent := !c.incoming() && !c.first.onlyJoins()
		f.participant.Answered(plane.Answer{Priority: c.floorPriority(), Urgent: urgent, ByConnect: c.leg.session != nil})
	}
}

// floorPriority is the call's priority or, while the network has yet to confirm it, the one
// that the call was placed with: after a REFER, the Connect comes before the confirmation.
func (c *Call) floorPriority() emergency.Priority {
	if c.incoming() || c.first.settled() {
		return c.priority()
	}
	return max(c.priority(), c.first.intent.Priority)
}

// floorChanged tells the app's media at once, whatever its events may be waiting for.
func (c *Call) floorChanged(status plane.Status, clause emergency.Clause) {
	c.floor.status = status
	if !c.publishChange() {
		c.leg.tellMedia(c.Status())
	}
	c.set.host.FloorChanged(c, status, clause)
}

// PressTalk asks for the floor, at once or when the call is up.
func (c *Call) PressTalk() error {
	if err := c.requireFloor(); err != nil {
		return err
	}
	if !c.floor.participant.Press() {
		return errNoFloorControl
	}
	return nil
}

// ReleaseTalk gives up the floor, or the wish for it. A request that has yet to leave no
// longer asks for it.
func (c *Call) ReleaseTalk() error {
	if err := c.requireFloor(); err != nil {
		return err
	}
	if c.beingPlaced() {
		c.first.options.NoFloorRequest = true
	}
	for _, up := range c.upgrades {
		up.options.NoFloorRequest = true
	}
	c.floor.participant.Release()
	return nil
}

// SpeechHeard restarts the timer that ends another user's burst.
func (c *Call) SpeechHeard() {
	if c.requireFloor() == nil {
		c.floor.participant.Heard()
	}
}

func (c *Call) requireFloor() error {
	switch {
	case c.floor == nil:
		return errFloorIsOff
	case c.stage == Ended:
		return c.target.stateError(wire.ErrCallEnded)
	}
	return nil
}

// floorClient is the client as package floor sees it.
type floorClient struct{ set *Set }

func (f floorClient) Go(work func())     { f.set.loop.Workers().Start(work) }
func (f floorClient) Locked(work func()) { f.set.loop.Locked(work) }
func (f floorClient) Problem(err error)  { f.set.host.Problem(err) }

func (f floorClient) Protection() *sipmsg.Protection {
	return f.set.network.ReachableSender("").Protection
}

func (f floorClient) After(delay time.Duration, work func()) (stop func()) {
	return f.set.loop.After(delay, work).Stop
}

// floorSession is a session as package floor sees it.
type floorSession struct{ session *Session }

func (f floorSession) Connected(identity, group, caller wire.URI) bool {
	return f.session.established && f.session.Connected(identity, group, caller) == nil
}

func (f floorSession) Disconnected() {
	_ = f.session.Disconnected() // With no call, there is nothing to end.
}
