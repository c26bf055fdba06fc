package iwf_test

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	fire1  mcptt.URI = "sip:fire-1@fire.example"
	fire2  mcptt.URI = "sip:fire-2@fire.example"
	radio1 mcptt.URI = "sip:radio1@lmr.example"
	radio2 mcptt.URI = "sip:radio2@lmr.example"

	toFire1 = "sip:controlling-fire-1@fire.example"
	toFire2 = "sip:controlling-fire-2@fire.example"

	session = "sip:session@127.0.0.2:5060;transport=tcp"
	sdp     = "Content-Type: application/sdp\n\nv=0\no=- 1 1 IN IP4 127.0.0.2\ns=-\nc=IN IP4 127.0.0.2\nt=0 0\n" +
		"m=audio 55316 RTP/AVP 97\na=rtpmap:97 AMR-WB/16000\nm=application 55317 udp MCPTT\n"
)

// The position is 2^21 and 2^22 in the coding of TS 23.032 6.1.
var (
	position           = location.At(22.5, 90)
	emergencyCall      = &mcptt.CallOptions{Priority: mcptt.Emergency}
	emergencyWithAlert = &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true, Position: position}
)

// rig is a gateway in virtual time, with radio1 homed in it. The test plays the
// controlling function by hand.
type rig struct {
	*testing.T
	*siptest.Peer
	ctx      context.Context
	listener net.Listener
	gateway  *iwf.Gateway
	events   <-chan mcptt.ClientEvent
	radio    *mcptt.Client
}

func withRig(t *testing.T, test func(*rig), changes ...func(*iwf.Config)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 24*time.Hour)
		defer cancel()
		network := simnet.New(1)
		listener, err := network.Host("127.0.0.2").Listen("tcp", ":5060")
		require.NoError(t, err)
		defer listener.Close()
		config := iwf.Config{Server: "tcp://127.0.0.2:5060", Dial: network.Host("127.0.0.1").Dial, Controlling: controlling}
		for _, change := range changes {
			change(&config)
		}
		r := &rig{T: t, ctx: ctx, listener: listener}
		r.gateway, err = iwf.New(config)
		require.NoError(t, err)
		defer r.gateway.Close()
		r.accept()
		r.events, r.radio = r.gateway.Events(ctx), r.add(iwf.User{ID: radio1})
		test(r)
	})
}

func controlling(group mcptt.URI) (mcptt.URI, error) {
	if psi, known := map[mcptt.URI]mcptt.URI{fire1: toFire1, fire2: toFire2}[group]; known {
		return psi, nil
	}
	return "", fmt.Errorf("no route to %s", group)
}

func (r *rig) accept() {
	conn, err := r.listener.Accept()
	require.NoError(r, err)
	r.Peer = siptest.Attach(r.T, conn)
	synctest.Wait()
}

func (r *rig) add(user iwf.User) *mcptt.Client {
	r.Helper()
	client, err := r.gateway.Add(user)
	require.NoError(r, err)
	return client
}

// begin starts a blocking operation, and returns how to wait for it.
func begin(operation func() error) (result func() error) {
	done := make(chan error, 1)
	go func() { done <- operation() }()
	synctest.Wait()
	return func() error { return <-done }
}

// call has radio1 call fire1, and returns its INVITE, unanswered.
func (r *rig) call(options *mcptt.CallOptions) (siptest.Message, func() error) {
	r.Helper()
	result := begin(func() error { _, err := r.radio.Call(r.ctx, fire1, options); return err })
	return r.Expect("INVITE " + toFire1), result
}

// grant answers an INVITE with 200 and any further headers, and returns that.
func (r *rig) grant(invite siptest.Message, headers string) siptest.Message {
	r.Helper()
	ok := r.Reply(invite, 200, "Contact: <"+session+">\n"+headers+sdp)
	r.Expect("ACK " + session)
	return ok
}

func (r *rig) startAlert(radio *mcptt.Client, group mcptt.URI) func() error {
	return begin(func() error { _, err := radio.SendAlert(r.ctx, group, nil); return err })
}

// alert raises an alert, and accepts it.
func (r *rig) alert(radio *mcptt.Client, group mcptt.URI) siptest.Message {
	r.Helper()
	result := r.startAlert(radio, group)
	message := r.Take("MESSAGE ")
	require.NoError(r, result())
	return message
}

// enterEmergency sets radio1's emergency state, and leaves the machines of fire1 alone.
func (r *rig) enterEmergency() {
	r.Helper()
	r.alert(r.radio, fire2)
	r.requireState(r.radio, "set")
}

// notify sends a MESSAGE about fire1 as a controlling function does: to the
// gateway, with the user named only in the body.
func (r *rig) notify(user mcptt.URI, status int, elements ...string) {
	r.Helper()
	elements = append([]string{"mcptt-request-uri=" + string(user), "mcptt-calling-group-id=" + string(fire1)}, elements...)
	r.Do("MESSAGE sip:iwf@lmr.example SIP/2.0\nFrom: <"+toFire1+">;tag=c\n"+siptest.Info(elements...), status)
}

// requireState compares the user's state on fire1: "set" or "clear", then each
// machine that is not in state 1.
func (r *rig) requireState(radio *mcptt.Client, want string) {
	r.Helper()
	synctest.Wait()
	require.Equal(r, want, brief(radio.State(fire1)))
}

func brief(s mcptt.State) string {
	words := []string{"clear"}
	if s.Emergency {
		words[0] = "set"
	}
	numbers := []int{int(s.MEG), int(s.MEGC), int(s.MEA), int(s.MIG), int(s.MIGC)}
	for i, name := range []string{"MEG", "MEGC", "MEA", "MIG", "MIGC"} {
		if numbers[i] != 1 {
			words = append(words, fmt.Sprintf("%s=%d", name, numbers[i]))
		}
	}
	return strings.Join(words, " ")
}

// next waits for an event of one type, and drops those before it.
func next[E mcptt.Event](t *testing.T, events <-chan mcptt.ClientEvent) (_ *mcptt.Client, none E) {
	t.Helper()
	for event := range events {
		if wanted, ok := event.Event.(E); ok {
			return event.Client, wanted
		}
	}
	t.Fatalf("no %T came", none)
	return nil, none
}
