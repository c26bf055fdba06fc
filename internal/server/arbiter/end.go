// Package arbiter is the test server's media plane (TS 24.380): it arbitrates the floor of each call (6.3.4, 6.3.5),
// relays the talker's speech, and sends the Connect and Disconnect of pre-established sessions (9.3).
//
// The agent's lock guards everything here.
package arbiter

import (
	"cmp"
	"log/slog"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/floor/floorport"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	// t20 repeats a floor control message that wants an acknowledgement, and t55 a Connect or a Disconnect.
	t20, t55 = time.Second, 2 * time.Second
	tries    = 3
)

// Plane opens the ends. Set its exported fields before use.
type Plane struct {
	Agent *sipua.Agent
	// Listen opens a UDP socket on any port, and Go starts a goroutine for which the owner waits.
	Listen func() (net.PacketConn, error)
	Go     func(func())
	// OnChange is called when a floor may have changed hands.
	OnChange func()
	Logger   *slog.Logger

	ends   []*End
	closed bool
}

// End is the server's two ports for one dialog.
type End struct {
	plane  *Plane
	user   xmlbody.URI
	port   *floorport.Port
	speech net.PacketConn
	closed bool

	// wantedSSRC is our mc_floor_ssrc, and ownSSRC goes in our headers if the client has no such wish.
	wantedSSRC, ownSSRC uint32
	remote              sipmsg.FloorControl
	speechPeer          netip.AddrPort

	member *Member // in its latest call
	// floorNews and callNews are the last message of each kind, which is repeated until it is acknowledged.
	floorNews, callNews repeated
}

type repeated struct {
	kind    floormsg.Kind
	timer   *sipua.Timer
	onError func() // may be nil
}

// Open opens an end for a user. It uses SRTCP whenever the user's XML is protected.
func (p *Plane) Open(user xmlbody.URI, protection func() *sipmsg.Protection) (*End, error) {
	if p.closed {
		return nil, net.ErrClosed
	}
	speech, err := p.Listen()
	if err != nil {
		return nil, err
	}
	control, err := p.Listen()
	if err != nil {
		_ = speech.Close()
		return nil, err
	}
	e := &End{plane: p, user: user, port: floorport.New(control), speech: speech, wantedSSRC: newSSRC(), ownSSRC: newSSRC()}
	p.ends = append(p.ends, e)
	e.port.Serve(floorport.Owner{
		Go: p.Go, Locked: e.locked, Protection: protection, Receive: e.receive,
		Problem: func(err error) { p.Logger.Warn("floor control", "user", user, "cause", err) },
	})
	p.Go(e.readSpeech)
	return e, nil
}

// Close closes every end.
func (p *Plane) Close() {
	p.closed = true
	for len(p.ends) > 0 {
		p.ends[0].Close()
	}
}

func newSSRC() uint32 { return 1 + rand.Uint32N(math.MaxUint32) }

// Close does nothing on a nil end.
func (e *End) Close() {
	if e == nil {
		return
	}
	e.closed = true
	e.plane.ends = slices.DeleteFunc(e.plane.ends, func(other *End) bool { return other == e })
	e.floorNews.timer.Stop()
	e.callNews.timer.Stop()
	e.port.Close()
	_ = e.speech.Close()
}

func (e *End) locked(work func()) {
	e.plane.Agent.Lock()
	defer e.plane.Agent.Unlock()
	if !e.closed {
		work()
	}
}

// Describe puts the end's ports in the server's media.
func (e *End) Describe(local sipmsg.Media) sipmsg.Media {
	local.SpeechPort, local.FloorPort = floorport.AddressOf(e.speech.LocalAddr()).Port(), e.port.Number()
	local.Floor = sipmsg.FloorControl{Queueing: true, SSRC: e.wantedSSRC}
	if len(local.Codecs) == 0 {
		local.Codecs = []sipmsg.Codec{{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000}}
	}
	return local
}

// TakesPart reports whether a client's description has a port for floor control.
func TakesPart(remote sipmsg.Media) bool { return floorport.Usable(floorAddress(remote)) }

func floorAddress(remote sipmsg.Media) netip.AddrPort {
	return netip.AddrPortFrom(cmp.Or(remote.FloorAddress, remote.Address), remote.FloorPort)
}

// SetRemote takes the client's end.
func (e *End) SetRemote(remote sipmsg.Media) {
	e.remote, e.speechPeer = remote.Floor, netip.AddrPortFrom(remote.Address, remote.SpeechPort)
	early := e.port.SetPeer(floorAddress(remote))
	e.member.Greet()
	for _, m := range early {
		e.receive(m)
	}
}

// Connect tells the client of a call in its session (9.3). It calls failed if the client refuses or is silent.
func (e *End) Connect(session floormsg.Session, group xmlbody.URI, failed func()) {
	m := floormsg.Message{Kind: floormsg.Connect, Session: floormsg.Some(session), Group: string(group)}
	m.Streams = floormsg.Some(floormsg.Streams{Speech: 1, Control: 2})
	e.insist(&e.callNews, m, t55, failed)
}

// Disconnect tells the client that the call has ended, or was refused.
func (e *End) Disconnect(session floormsg.Session) {
	e.insist(&e.callNews, floormsg.Message{Kind: floormsg.Disconnect, Session: floormsg.Some(session)}, t55, nil)
}

// insist sends a message until it is acknowledged, in place of the last of its sort.
func (e *End) insist(r *repeated, m floormsg.Message, interval time.Duration, onError func()) {
	r.timer.Stop()
	*r = repeated{kind: m.Kind, onError: onError}
	if e.closed || !e.port.HasPeer() {
		return
	}
	m.WantsAck = true
	var try func(left int)
	try = func(left int) {
		if left == 0 {
			r.settle(false)
			return
		}
		e.send(m)
		r.timer = e.plane.Agent.AfterFunc(interval, func() { try(left - 1) })
	}
	try(tries)
}

func (r *repeated) settle(accepted bool) {
	r.timer.Stop()
	onError := r.onError
	r.onError = nil
	if !accepted && onError != nil {
		onError()
	}
}

func (e *End) send(m floormsg.Message) {
	m.SSRC = cmp.Or(e.remote.SSRC, e.ownSSRC)
	if err := e.port.Send(m); err != nil {
		e.plane.Logger.Error("floor control message not sent", "user", e.user, "cause", err)
	}
}

func (e *End) receive(m floormsg.Message) {
	e.port.ExpectAnswer() // A test may press as fast as it likes.
	switch {
	case m.Kind == floormsg.Acknowledgement:
		e.callNews.settle(m.Reason.Value == floormsg.Accepted)
	case m.Kind == floormsg.Ack && m.Acknowledges.Value == e.floorNews.kind:
		e.floorNews.settle(true)
	case e.member != nil:
		e.member.receive(m)
	}
}

func (e *End) readSpeech() {
	buffer := make([]byte, 2048)
	for {
		size, from, err := e.speech.ReadFrom(buffer)
		if err != nil {
			return
		}
		e.locked(func() {
			if e.member != nil && floorport.AddressOf(from).Addr() == e.speechPeer.Addr() {
				e.member.speaks(buffer[:size])
			}
		})
	}
}

func (e *End) play(packet []byte) {
	if floorport.Usable(e.speechPeer) {
		_, _ = e.speech.WriteTo(packet, net.UDPAddrFromAddrPort(e.speechPeer)) // Speech is not repeated.
	}
}
