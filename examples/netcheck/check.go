package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

// step is one thing to try.
type step struct {
	name string
	// act does it, and returns what its user was told.
	act func(context.Context) error
	// heard picks the event by which the second user learns of it. Without it, act alone decides.
	heard func(mcptt.Event) bool
	// try is what may mend a failure.
	try string
}

// check runs the steps for two users.
type check struct {
	plan   plan
	report func(row)

	first, second *user
	// call is the first user's latest, and raised the priority that it has asked of the group.
	call   *mcptt.Call
	raised mcptt.Priority
	// alertedOn is the group of the alert that was last heard, and empty for that of a private call.
	alertedOn mcptt.URI
	notes     []string
}

func newCheck(p plan, report func(row)) (_ *check, err error) {
	c := &check{plan: p, report: report}
	if c.first, err = newUser(p.first, p.group); err != nil {
		return nil, err
	}
	if c.second, err = newUser(p.second, p.group); err != nil {
		_ = c.first.Close()
		return nil, err
	}
	return c, nil
}

// run goes through the stories until ctx ends, and leaves nothing raised.
func (c *check) run(ctx context.Context) {
	defer c.leave()
	if !c.perform(ctx, c.joining()) {
		return
	}
	for _, story := range c.stories() {
		c.tell(ctx, story)
		c.tidy()
	}
}

// tell performs steps that build on each other.
func (c *check) tell(ctx context.Context, story []step) {
	for i, s := range story {
		if c.perform(ctx, s) {
			continue
		}
		if ctx.Err() == nil {
			for _, rest := range story[i+1:] {
				c.report(row{Step: rest.name, Result: skipped, Error: fmt.Sprintf("it needs %q", s.name)})
			}
		}
		return
	}
}

// perform reports whether the step passed. One that was interrupted gets no row.
func (c *check) perform(ctx context.Context, s step) bool {
	if ctx.Err() != nil {
		return false
	}
	err := c.judge(ctx, s)
	if err != nil && ctx.Err() != nil {
		return false
	}
	c.drain()
	r := row{Step: s.name, Result: passed, Notes: c.notes}
	if err != nil {
		r.Result, r.Error, r.Try = failed, err.Error(), advice(err, s.try)
	}
	c.notes = nil
	c.report(r)
	return err == nil
}

func (c *check) judge(ctx context.Context, s step) error {
	if s.heard == nil {
		return c.within(ctx, s.act)
	}
	c.drain()
	// An interrupt lets the request finish: only its answer tells what there is to cancel.
	told := c.within(context.WithoutCancel(ctx), s.act)
	if isFinal(told) {
		return told
	}
	heard := c.within(ctx, func(ctx context.Context) error { return c.await(ctx, c.second, s.heard) }) == nil
	switch {
	case !heard && told != nil:
		return fmt.Errorf("the second user did not hear it: %w", told)
	case !heard:
		return errors.New("the server accepted it, and the second user did not hear it")
	case told != nil:
		c.note("heard, but the sender was told: " + told.Error())
	}
	return nil
}

// isFinal reports whether an error leaves no hope that the network acted.
func isFinal(err error) bool {
	inDoubt := errors.Is(err, mcptt.ErrUnconfirmed) || errors.Is(err, mcptt.ErrPending) ||
		errors.Is(err, mcptt.ErrTimeout) || errors.Is(err, context.DeadlineExceeded)
	return err != nil && !inDoubt
}

func (c *check) within(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, c.plan.patience)
	defer cancel()
	return work(ctx)
}

// await reads both users' events until one of the listener's is wanted.
func (c *check) await(ctx context.Context, listener *user, wanted func(mcptt.Event) bool) error {
	for {
		var event mcptt.Event
		to := c.first
		select {
		case event = <-c.first.events:
		case event = <-c.second.events:
			to = c.second
		case <-ctx.Done():
			return ctx.Err()
		}
		c.observe(to, event)
		if to == listener && wanted(event) {
			return nil
		}
	}
}

// drain reads the events that have come, so that no step passes on those of an earlier one.
func (c *check) drain() {
	for {
		select {
		case event := <-c.first.events:
			c.observe(c.first, event)
		case event := <-c.second.events:
			c.observe(c.second, event)
		default:
			return
		}
	}
}

// observe keeps the library's warnings, which often name the cause of a failure.
func (c *check) observe(u *user, event mcptt.Event) {
	switch event.(type) {
	case mcptt.Problem, mcptt.Unconfirmed:
		c.note(string(u.User()) + ": " + report.Event(event).Text)
	}
}

func (c *check) note(text string) {
	if !slices.Contains(c.notes, text) {
		c.notes = append(c.notes, text)
	}
}

// advice prefers what the error itself points to.
func advice(err error, usual string) string {
	switch {
	case errors.Is(err, mcptt.ErrCredentials):
		return "MCPTT_PASSWORD and -username, or their second forms"
	case errors.Is(err, mcptt.ErrToken):
		return "MCPTT_TOKEN or MCPTT_SECOND_TOKEN; -authorise-by-register"
	case errors.Is(err, mcptt.ErrNoKey), isAboutProtection(err):
		return "MCPTT_CSK, with the key that the server has; -kms"
	case errors.Is(err, mcptt.ErrCertificate):
		return "-ca"
	case errors.Is(err, mcptt.ErrUnknownGroup):
		return "another -test-group"
	case errors.Is(err, mcptt.ErrNotAuthorised):
		return "a profile with that right on the test group"
	}
	return usual
}

func isAboutProtection(err error) bool {
	refusal, is := errors.AsType[*mcptt.Rejection](err)
	return is && (refusal.Warning.Code == sipmsg.WarningIntegrityFailed || refusal.Warning.Code == sipmsg.WarningUndecryptable)
}
