package mcptt_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// Helpers for the tests of joining a network.

const (
	unit7Password = "correct-horse"
	unit7Token    = "token-of-unit7"
)

// strictNetwork serves unit7 only once it has proved everything.
func strictNetwork() mcptttest.Options {
	return mcptttest.Options{
		Users:               []mcptttest.User{{ID: unit7, Password: unit7Password, Token: unit7Token}},
		RequireRegistration: true, RequireAuthorisation: true,
	}
}

func neverDial(t *testing.T) func(context.Context, string, string) (net.Conn, error) {
	return func(context.Context, string, string) (net.Conn, error) {
		t.Error("dialled")
		return nil, errors.ErrUnsupported
	}
}

func withoutGroups(c *mcptt.Config) { c.Groups = nil }

// setting is a value that a test changes while a callback reads it.
type setting[T any] struct {
	mu    sync.Mutex
	value T
}

func (s *setting[T]) set(value T) { s.change(func(T) T { return value }) }

func (s *setting[T]) change(f func(T) T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.value = f(s.value)
}

func (s *setting[T]) get() T {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.value
}

func tokenFrom(token *setting[string]) func(*mcptt.Config) {
	return func(c *mcptt.Config) { c.Token = func(context.Context) (string, error) { return token.get(), nil } }
}

// logbook keeps a client's log at its most talkative.
type logbook struct{ setting[string] }

func (b *logbook) Write(line []byte) (int, error) {
	b.change(func(text string) string { return text + string(line) })
	return len(line), nil
}

func (b *logbook) attach(c *mcptt.Config) {
	c.Logger = slog.New(slog.NewTextHandler(b, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// outline lists requests as "REGISTER", "PUBLISH presence", "SUBSCRIBE reg" and so on.
func outline(requests []mcptttest.Request) (lines []string) {
	for _, r := range requests {
		lines = append(lines, strings.TrimSpace(r.Method+" "+r.Header("Event")))
	}
	return lines
}

// mark returns a function that gives the server's requests from now on.
func (l *lab) mark(methods ...string) (since func() []mcptttest.Request) {
	before := len(l.server.Requests(methods...))
	return func() []mcptttest.Request { return l.server.Requests(methods...)[before:] }
}

func connectionStatuses(events []mcptt.Event) (statuses []mcptt.ConnectionStatus) {
	for _, event := range only[mcptt.ConnectionChanged](events) {
		statuses = append(statuses, event.Status)
	}
	return statuses
}

func (d *device) mustAlert(group mcptt.URI) mcptt.Alert {
	d.lab.Helper()
	alert, err := d.SendAlert(d.lab.ctx, group, nil)
	require.NoError(d.lab, err)
	return alert
}

// requireOnly checks that err is one of the operator's errors, and none of the others.
func requireOnly(t require.TestingT, err, want error) {
	for _, known := range []error{mcptt.ErrCredentials, mcptt.ErrCertificate, mcptt.ErrToken, mcptt.ErrUnknownGroup} {
		require.Equal(t, errors.Is(known, want), errors.Is(err, known), "is %q %q?", err, known)
	}
}

// playedByHand starts a client whose server is the test itself.
func (l *lab) playedByHand(changes ...func(*mcptt.Config)) (*device, *siptest.Peer) {
	host := l.newHost()
	listener, err := host.Listen("tcp", ":5060")
	require.NoError(l, err)
	defer listener.Close()
	d := l.start(unit7, append([]func(*mcptt.Config){func(c *mcptt.Config) {
		c.Server, c.Groups, c.ClientID = fmt.Sprint("tcp://", listener.Addr()), nil, "urn:uuid:1"
	}}, changes...)...)
	conn, err := listener.Accept()
	require.NoError(l, err)
	return d, siptest.Attach(l.T, conn)
}

// took returns how much virtual time passes during work.
func took(work func()) time.Duration {
	start := time.Now()
	work()
	return time.Since(start)
}
