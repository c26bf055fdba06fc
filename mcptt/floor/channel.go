package floor

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/floor/floorport"
	"github.com/mcptt-go/sdk/internal/floor/plane"
	"github.com/mcptt-go/sdk/sipmsg"
)

// channel is the port of a call or of a pre-established session, and what was negotiated for it.
type channel struct {
	control *control
	client  plane.Client
	port    *floorport.Port
	closed  bool
	// overIPv4 is the family of our own address.
	overIPv4 bool

	// speechSSRC is the one that we offer for our speech. wantedSSRC is our mc_floor_ssrc, which the server is to
	// put in its headers.
	speechSSRC, wantedSSRC uint32
	remote                 sipmsg.FloorControl
	peer                   peer
	stopKeepAlive          func()
	stopLookUp             func()

	// early came before the server's address was known.
	early []floormsg.Message

	call    *call
	session *session // nil unless pre-established
	// unclaimed came while there was no call. They may have overtaken the Connect of the next.
	unclaimed []arrival
}

type arrival struct {
	message floormsg.Message
	at      time.Time
}

func newChannel(c *control, conn net.PacketConn) *channel {
	return &channel{
		control: c, port: floorport.New(conn), speechSSRC: newSSRC(), wantedSSRC: newSSRC(),
		stopKeepAlive: func() {}, stopLookUp: func() {},
	}
}

// newSSRC is never zero, which stands for none.
func newSSRC() uint32 { return 1 + rand.Uint32N(math.MaxUint32) }

func (ch *channel) Serve(client plane.Client) {
	ch.client = client
	ch.port.Serve(floorport.Owner{Go: client.Go, Locked: client.Locked, Protection: ch.protection, Receive: ch.receive, Problem: ch.problem})
}

func (ch *channel) ServeSession(owner plane.Session) {
	ch.session = &session{channel: ch, owner: owner}
}

// Describe is clause 14.2. The SSRC of the speech goes in an attribute (RFC 5576), unless the app has named one.
func (ch *channel) Describe(local sipmsg.Media) sipmsg.Media {
	ch.overIPv4 = cmp.Or(local.FloorAddress, local.Address).Unmap().Is4()
	local.FloorPort = ch.port.Number()
	local.Floor = sipmsg.FloorControl{Queueing: !ch.control.NoQueueing, Priority: ch.control.Priority, Granted: true, SSRC: ch.wantedSSRC}
	if ssrc, named := ssrcAttribute(local.Attributes); named {
		ch.speechSSRC = ssrc
	} else if local.SpeechPort != 0 {
		local.Attributes = append(slices.Clip(local.Attributes), fmt.Sprintf("ssrc:%d cname:%08x", ch.speechSSRC, ch.wantedSSRC))
	}
	return local
}

func ssrcAttribute(attributes []string) (uint32, bool) {
	for _, attribute := range attributes {
		if rest, found := strings.CutPrefix(attribute, "ssrc:"); found {
			id, _, _ := strings.Cut(rest, " ")
			ssrc, err := strconv.ParseUint(id, 10, 32)
			return uint32(ssrc), err == nil
		}
	}
	return 0, false
}

func (ch *channel) protection() *sipmsg.Protection {
	if ch.control.Unprotected {
		return nil
	}
	return ch.client.Protection()
}

func (ch *channel) Close() {
	ch.closed = true
	ch.stopKeepAlive()
	ch.stopLookUp()
	ch.port.Close()
}

// controlsFloor reports whether the present call has floor control.
func (ch *channel) controlsFloor() bool {
	return ch != nil && !ch.closed && ch.peer.exists() && !ch.remote.NoFloorControl && (ch.session == nil || !ch.session.withoutFloor)
}

// sendingSSRC is the one that the server asked for, or else our own. SRTCP has one key for both directions, so
// they must not share an SSRC, or they would share nonces.
func (ch *channel) sendingSSRC() uint32 {
	if ch.remote.SSRC == ch.wantedSSRC && ch.port.Protected() {
		return ch.speechSSRC
	}
	return cmp.Or(ch.remote.SSRC, ch.speechSSRC)
}

func (ch *channel) send(m floormsg.Message) {
	m.SSRC = ch.sendingSSRC()
	if err := ch.port.Send(m); err != nil {
		ch.problem(fmt.Errorf("send %v: %w", m.Kind, err))
	}
}

func (ch *channel) problem(err error) {
	if !ch.closed {
		ch.client.Problem(err)
	}
}

func (ch *channel) receive(m floormsg.Message) {
	ch.receiveEarly() // Nothing may overtake them.
	switch negotiated := ch.remote.SSRC != 0; {
	case ch.closed, negotiated && m.SSRC != ch.wantedSSRC:
	case m.Kind.IsCallControl():
		ch.session.receive(m)
	case ch.call != nil:
		ch.call.apply(ch.call.machine.receive(m))
	default:
		ch.keepUnclaimed(m)
	}
}

func (ch *channel) keepUnclaimed(m floormsg.Message) {
	if m.WantsAck {
		ch.send(floorAck(m))
	}
	ch.unclaimed = latest(append(ch.unclaimed, arrival{m, time.Now()}))
}

// claim returns the messages that are recent enough to be about a call that begins now.
func (ch *channel) claim() (messages []floormsg.Message) {
	for _, a := range ch.unclaimed {
		if time.Since(a.at) < repeatSpan {
			messages = append(messages, a.message)
		}
	}
	ch.unclaimed = nil
	return messages
}
