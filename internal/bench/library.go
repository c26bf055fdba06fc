package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/boltstore"
)

const (
	user mcptt.URI = "sip:unit7@fire.example"
	psi  mcptt.URI = "sip:mcptt@mcptt.example"
)

var position = location.At(52.52, 13.405)

func group(n int) mcptt.URI { return mcptt.URI(fmt.Sprintf("sip:fire-%04d@fire.example", n)) }
func radio(n int) mcptt.URI { return mcptt.URI(fmt.Sprintf("sip:radio%06d@fire.example", n)) }

// library is the stack under test. Each alert and call is the first on its group,
// so that it takes the machines through all their states.
type library struct {
	ctx     context.Context
	client  *mcptt.Client
	events  <-chan mcptt.Event
	onBoard int // by the events
	tidy    func() error
}

func (b *bench) library() (stack, error) {
	return b.openLibrary(mcptt.Config{}, func() error { return nil })
}

func (b *bench) durableLibrary() (stack, error) {
	dir, err := os.MkdirTemp("", "bench")
	if err != nil {
		return nil, err
	}
	store, err := boltstore.Open(filepath.Join(dir, "state.db"))
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	return b.openLibrary(mcptt.Config{Store: store}, func() error { return errors.Join(store.Close(), os.RemoveAll(dir)) })
}

func (b *bench) openLibrary(config mcptt.Config, tidy func() error) (*library, error) {
	config.User, config.PSI, config.Server, config.NoRegister = user, psi, "tcp://"+b.peer.address, true
	client, err := mcptt.NewClient(config)
	if err != nil {
		return nil, errors.Join(err, tidy())
	}
	l := &library{ctx: b.ctx, client: client, tidy: tidy}
	if _, err := client.SendAlert(b.ctx, group(9999), &mcptt.AlertOptions{Position: position}); err != nil {
		return nil, errors.Join(err, l.close())
	}
	return l, nil
}

func groups(count int) (ids []mcptt.URI) {
	for n := range count {
		ids = append(ids, group(n))
	}
	return ids
}

func (l *library) alerts(count int) (func(int) error, error) {
	ids := groups(count)
	return func(n int) error {
		_, err := l.client.SendAlert(l.ctx, ids[n], &mcptt.AlertOptions{Position: position})
		return err
	}, nil
}

func (l *library) calls(count int) (func(int) (func() error, error), error) {
	ids := groups(count)
	return func(n int) (func() error, error) {
		call, err := l.client.Call(l.ctx, ids[n], &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true, Position: position})
		return func() error {
			if granted := call.Status().Priority; granted != mcptt.Emergency {
				return fmt.Errorf("the call was granted as %v", granted)
			}
			return call.Hangup(l.ctx)
		}, err
	}, nil
}

func (l *library) listen() {
	if l.events == nil {
		l.events = l.client.Events(l.ctx)
	}
}

func (l *library) await(count int) error {
	for count > 0 {
		switch event := (<-l.events).(type) {
		case mcptt.AlertRaised:
			if event.Repeat || event.Position.Point == nil || event.Organisation == "" {
				return fmt.Errorf("the alert of %s was misread", event.User)
			}
			l.onBoard++
			count--
		case mcptt.AlertCancelled:
			l.onBoard--
			count--
		case mcptt.Problem:
			return event.Err
		case mcptt.Resynchronise, nil:
			return fmt.Errorf("%d events did not come", count)
		}
	}
	return nil
}

func (l *library) close() (err error) {
	received := 0
	for _, alert := range l.client.Alerts() {
		if alert.Status == mcptt.AlertReceived {
			received++
		}
	}
	if received != l.onBoard {
		err = fmt.Errorf("the board has %d alerts of %d", received, l.onBoard)
	}
	return errors.Join(err, l.client.Close(), l.tidy())
}

// wire is what the library sends, for the baselines to send too.
type wire struct{ alert, invite []byte }

func (b *bench) captureWire() (w wire, _ error) {
	requests := make(chan []byte, 2)
	l, err := b.openLibrary(mcptt.Config{Trace: func(t mcptt.Trace) {
		if bytes.HasPrefix(t.Message, []byte("MESSAGE ")) || bytes.HasPrefix(t.Message, []byte("INVITE ")) {
			requests <- t.Message
		}
	}}, func() error { return nil })
	if err != nil {
		return w, err
	}
	place, _ := l.calls(1)
	if _, err = place(0); err == nil {
		w = wire{alert: <-requests, invite: <-requests}
	}
	return w, errors.Join(err, l.close())
}
