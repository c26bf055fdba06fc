package floor_test

import (
	"context"
	"encoding/hex"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

const (
	fire1 mcptt.URI = "sip:fire-1@fire.example"
	unit7 mcptt.URI = "sip:unit7@fire.example"
	unit8 mcptt.URI = "sip:unit8@fire.example"
	unit9 mcptt.URI = "sip:unit9@fire.example"

	serverIP = "10.0.0.1"
)

var (
	listening = &mcptt.CallOptions{NoFloorRequest: true}
	emergency = &mcptt.CallOptions{Priority: mcptt.Emergency}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// lab is a network in memory, under virtual time.
type lab struct {
	*testing.T
	ctx     context.Context
	network *simnet.Network
	server  *mcptttest.Server
	hosts   int
}

func inLab(t *testing.T, seed uint64, test func(*lab)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		test(&lab{T: t, ctx: ctx, network: simnet.New(seed), hosts: 1})
	})
}

func (l *lab) serve(options mcptttest.Options) {
	host := l.network.Host(serverIP)
	options.Floor, options.Listen, options.ListenPacket = true, host.Listen, host.ListenPacket
	l.server = mcptttest.NewServer(&options)
	l.Cleanup(l.server.Close)
}

// unit is a client with floor control, on a host of its own.
type unit struct {
	*mcptt.Client
	lab      *lab
	host     *simnet.Host
	events   <-chan mcptt.Event
	problems []error
}

func (l *lab) start(config mcptt.Config, options floor.Options) *unit {
	l.hosts++
	u := &unit{lab: l, host: l.network.Host(fmt.Sprint("10.0.0.", l.hosts))}
	if options.ListenPacket == nil {
		options.ListenPacket = u.host.ListenPacket
	}
	config.Dial, config.Floor = u.host.Dial, floor.On(&options)
	u.Client = must(mcptt.NewClient(config))
	l.Cleanup(func() { _ = u.Close() })
	u.events = u.Events(l.ctx)
	require.NoError(l, u.WaitReady(l.ctx))
	synctest.Wait() // The affiliation follows.
	return u
}

// join starts a member of fire1 on the test server.
func (l *lab) join(user mcptt.URI, options floor.Options) *unit {
	config := l.server.Config(user)
	config.Groups = []mcptt.URI{fire1}
	return l.start(config, options)
}

func (u *unit) place(options *mcptt.CallOptions) *mcptt.Call {
	call := must(u.Call(u.lab.ctx, fire1, options))
	synctest.Wait()
	return call
}

func (u *unit) call() *mcptt.Call {
	u.lab.Helper()
	synctest.Wait()
	calls := u.Calls()
	require.Len(u.lab, calls, 1)
	return calls[0]
}

// changes returns the floor's changes since it was last asked, as in "taken unit8, idle".
func (u *unit) changes() string {
	var changes []string
	for {
		synctest.Wait()
		select {
		case event := <-u.events:
			switch e := event.(type) {
			case mcptt.FloorChanged:
				changes = append(changes, describe(e.Status))
			case mcptt.Problem:
				u.problems = append(u.problems, e.Err)
			}
		default:
			return strings.Join(changes, ", ")
		}
	}
}

func (u *unit) told(want string) {
	u.lab.Helper()
	require.Equal(u.lab, want, u.changes())
}

func describe(s mcptt.FloorStatus) string {
	text := string(s.Stage)
	if s.Stage == mcptt.FloorOff {
		text = "off"
	}
	if s.Cause != 0 {
		text += " " + strconv.Itoa(s.Cause)
	}
	if user, _, _ := strings.Cut(strings.TrimPrefix(string(s.Talker), "sip:"), "@"); user != "" {
		text += " " + user
	}
	return text
}

// script is a server played by hand, with literal SIP and literal packets, and its one client.
type script struct {
	*unit
	*testing.T
	sip     *siptest.Peer
	socket  net.PacketConn
	packets chan []byte
	// client is the floor control port in the client's last description.
	client net.Addr
	// invite began the dialog.
	invite siptest.Message
}

func withScript(t *testing.T, test func(*script), changes ...func(*mcptt.Config, *floor.Options)) {
	inLab(t, 1, func(l *lab) {
		host := l.network.Host(serverIP)
		listener := must(host.Listen("tcp", ":5060"))
		defer listener.Close()
		s := &script{T: l.T, socket: must(host.ListenPacket("udp", ":7000")), packets: make(chan []byte, 1000)}
		defer s.socket.Close()
		go s.read()
		config := mcptt.Config{User: unit7, PSI: "sip:mcptt@fire.example", Server: "tcp://" + serverIP + ":5060", NoRegister: true, KeepAlive: -1}
		var options floor.Options
		for _, change := range changes {
			change(&config, &options)
		}
		s.unit = l.start(config, options)
		s.sip = siptest.Attach(l.T, must(listener.Accept()))
		test(s)
	})
}

func (s *script) read() {
	for {
		buffer := make([]byte, 1500)
		size, _, err := s.socket.ReadFrom(buffer)
		if err != nil {
			return
		}
		s.packets <- buffer[:size]
	}
}

// begin runs an operation of the client, and returns how to wait for it.
func (s *script) begin(operation func(context.Context) error) func() error {
	done := make(chan error, 1)
	go func() { done <- operation(s.lab.ctx) }()
	return func() error { return <-done }
}

func (s *script) dial(options *mcptt.CallOptions) func() error {
	return s.begin(func(ctx context.Context) error {
		_, err := s.Call(ctx, fire1, options)
		return err
	})
}

// offer takes an INVITE, and learns the client's port from it.
func (s *script) offer() siptest.Message {
	invite := s.sip.Expect("INVITE ")
	s.learnPort(invite)
	if s.invite == "" {
		s.invite = invite
	}
	return invite
}

func (s *script) learnPort(m siptest.Message) {
	port := regexp.MustCompile(`m=application (\d+) udp MCPTT`).FindStringSubmatch(m.Body())[1]
	s.client = must(net.ResolveUDPAddr("udp", "10.0.0.2:"+port))
}

func sdp(params string) string {
	return "Content-Type: application/sdp\n\nv=0\no=- 1 1 IN IP4 10.0.0.1\ns=-\nc=IN IP4 10.0.0.1\nt=0 0\n" +
		"m=audio 6000 RTP/AVP 97\na=rtpmap:97 AMR-WB/16000\nm=application 7000 udp MCPTT\na=fmtp:MCPTT " + params + "\n"
}

const contact = "Contact: <sip:session@10.0.0.1:5060;transport=tcp>\n"

func (s *script) answer(invite siptest.Message, params string) {
	s.sip.Reply(invite, 200, contact+sdp(params))
	s.sip.Expect("ACK ")
	synctest.Wait()
}

// setUp places a call, and answers it with those floor control parameters.
func (s *script) setUp(options *mcptt.CallOptions, params string) *mcptt.Call {
	placed := s.dial(options)
	s.answer(s.offer(), params)
	require.NoError(s, placed())
	return s.call()
}

func octets(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

// packet completes the header of an RTCP APP packet. Its fields are in hex.
func packet(subtype byte, name, fields string) []byte {
	data := octets(fields)
	return append([]byte{0x80 | subtype, 204, 0, byte(2 + len(data)/4), 0, 0, 0, 1, name[0], name[1], name[2], name[3]}, data...)
}

// field is a field in hex, with its padding.
func field(id byte, value string) string {
	text := fmt.Sprintf("%02x%02x%x", id, len(value), value)
	return text + strings.Repeat("0", (8-len(text)%8)%8)
}

func (s *script) send(packets ...[]byte) {
	for _, p := range packets {
		must(s.socket.WriteTo(p, s.client))
	}
	synctest.Wait()
}

// expect checks all that the client has sent since it was last asked, whatever the SSRC in the header.
func (s *script) expect(want ...[]byte) {
	s.Helper()
	synctest.Wait()
	var got [][]byte
	for len(s.packets) > 0 {
		p := <-s.packets
		copy(p[4:8], []byte{0, 0, 0, 1})
		got = append(got, p)
	}
	require.Equal(s, fmt.Sprintf("%x", want), fmt.Sprintf("%x", got))
}
