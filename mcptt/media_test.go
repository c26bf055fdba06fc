package mcptt_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

func callMediaAt(port uint16) sipmsg.Media {
	return sipmsg.Media{
		SpeechPort: port, FloorPort: port + 2, Floor: sipmsg.FloorControl{Queueing: true},
		Codecs: []sipmsg.Codec{{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000}},
	}
}

// callMedia is an app's media that writes down what it is told.
type callMedia struct {
	onOpen   func(*mcptt.Stream) error
	onUpdate func()

	mu   sync.Mutex
	told []string
}

func (m *callMedia) use(c *mcptt.Config) { c.Media = m.open }

func (m *callMedia) open(_ context.Context, group mcptt.URI) (mcptt.Stream, error) {
	stream := mcptt.Stream{Local: callMediaAt(4000), Update: m.update, Close: func() { m.note("close") }}
	if m.onOpen != nil {
		if err := m.onOpen(&stream); err != nil {
			return mcptt.Stream{}, err
		}
	}
	m.note("open " + string(group))
	return stream, nil
}

func (m *callMedia) update(status mcptt.CallStatus) {
	m.note(fmt.Sprint(status.Stage, " ", status.Priority, " ", status.Remote.SpeechPort))
	if m.onUpdate != nil {
		m.onUpdate()
	}
}

func (m *callMedia) note(line string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.told = append(m.told, strings.TrimSpace(line))
}

func (m *callMedia) story() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.told
}

const openedFire1 = "open " + string(fire1)

func TestMediaLearnsEachChangeInOrderWhateverItDoes(t *testing.T) {
	for name, onUpdate := range map[string]func(){
		"prompt": nil, "slow": func() { time.Sleep(time.Minute) }, "panicking": func() { panic("codec") },
	} {
		t.Run(name, func(t *testing.T) {
			media := &callMedia{onUpdate: onUpdate}
			withCallPeer(t, func(p *callPeer) {
				began := time.Now()
				call, d := p.established(nil)
				upgraded := p.upgrade(call, nil)
				p.grant(p.Expect("INVITE "), callSDP)
				require.NoError(p, upgraded())
				d.reinvite(callSDP, 200) // It changes nothing.
				d.reinvite(strings.Replace(callSDP, "55316", "60000", 1), 200)
				d.bye()
				assert.Zero(p, time.Since(began), "the protocol waited for the app")
				p.pass(time.Hour)
				require.NoError(p, p.client.Close())
				assert.Equal(p, []string{
					openedFire1, "active normal 55316", "active emergency 55316", "active emergency 60000", "ended emergency 60000", "close",
				}, media.story())
			}, media.use)
		})
	}
}

func TestOnlyAnEmergencyGoesAheadWithoutItsMedia(t *testing.T) {
	for name, c := range map[string]struct {
		onOpen func(*mcptt.Stream) error
		cause  string
		opened int
	}{
		"failing":   {func(*mcptt.Stream) error { return errors.New("no microphone") }, "no microphone", 0},
		"panicking": {func(*mcptt.Stream) error { panic("driver") }, "driver", 0},
		"slow":      {func(*mcptt.Stream) error { time.Sleep(5 * time.Second); return nil }, "within 2s", 4},
		"invalid":   {func(s *mcptt.Stream) error { s.Local.Codecs = nil; return nil }, "Media.Codecs", 4},
	} {
		t.Run(name, func(t *testing.T) {
			media := &callMedia{onOpen: c.onOpen}
			withCallPeer(t, func(p *callPeer) {
				_, err := p.client.Call(p.ctx, fire1, nil)
				require.ErrorContains(p, err, c.cause)
				p.Quiet()
				p.invite(callBody(byUnit8()...))
				p.Expect("SIP/2.0 500")

				ok, d := p.answered(p.invite(callBody(byUnit8("emergency-ind=true")...)), "")
				assert.Contains(p, ok.Body(), "a=inactive")
				d.bye()
				p.events()
				call, _ := p.established(asEmergency)
				require.ErrorContains(p, next[mcptt.Problem](p.client).Err, c.cause)

				require.NoError(p, call.SetMedia(callMediaAt(4000)), "speech can follow")
				assert.Contains(p, p.Expect("INVITE ").Body(), "m=audio 4000 ")
				p.pass(10 * time.Second)
				story := strings.Join(media.story(), "\n")
				assert.Equal(p, []int{c.opened, c.opened}, []int{strings.Count(story, "open"), strings.Count(story, "close")})
			}, media.use)
		})
	}
}

func TestMediaIsClosedOnceHoweverTheCallEnds(t *testing.T) {
	for name, end := range map[string]func(p *callPeer, cancel func()){
		"refused":                     func(p *callPeer, _ func()) { p.refuse(p.Expect("INVITE "), 403, "") },
		"timed out":                   func(*callPeer, func()) {},
		"cancelled while it opens":    func(_ *callPeer, cancel func()) { cancel() },
		"cancelled on the wire":       func(p *callPeer, cancel func()) { p.Expect("INVITE "); cancel() },
		"client closed while opening": func(p *callPeer, _ func()) { _ = p.client.Close() },
		"client closed in the call":   func(p *callPeer, _ func()) { p.grant(p.Expect("INVITE "), callSDP); _ = p.client.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			media := &callMedia{onOpen: func(s *mcptt.Stream) error { s.Update = nil; time.Sleep(time.Second / 2); return nil }}
			withCallPeer(t, func(p *callPeer) {
				ctx, cancel := context.WithCancel(p.ctx)
				defer cancel()
				p.dial(ctx, fire1, nil)
				end(p, cancel)
				p.pass(time.Minute)
				assert.Equal(p, []string{openedFire1, "close"}, media.story())
				require.NoError(p, p.client.Close())
				assert.Len(p, media.story(), 2)
			}, media.use)
		})
	}
}

func TestMediaMayUseTheClientFromItsCallbacks(t *testing.T) {
	media := &callMedia{}
	withCallPeer(t, func(p *callPeer) {
		media.onUpdate = func() {
			for _, call := range p.client.Calls() {
				_ = call.Hangup(p.ctx)
			}
		}
		call, _ := p.established(nil)
		p.Take("BYE ")
		<-call.Done()
	}, media.use)
}

func TestSetMediaOffersTheNewEnd(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		call, _ := p.established(asEmergency)
		var wrong *mcptt.FieldError
		require.ErrorAs(p, call.SetMedia(sipmsg.Media{SpeechPort: 1}), &wrong)
		p.Quiet()

		moved := callMediaAt(6000)
		moved.Address = netip.MustParseAddr("127.0.3.1")
		require.NoError(p, call.SetMedia(moved))
		req := p.Expect("INVITE ")
		assert.Regexp(p, `(?s)c=IN IP4 127.0.3.1.*m=audio 6000 .*m=application 6002 `, req.Body())
		assert.Equal(p, []string{"", "mcpttp.15"}, []string{req.Says(), req.Header("Resource-Priority")})
	}, new(callMedia).use)
}

func TestAUselessAnswerKeepsWhatWasGranted(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		placed := p.dial(p.ctx, fire1, asEmergency)
		p.grant(p.Expect("INVITE "), strings.Replace(callSDP, "AMR-WB/16000", "G729/8000", 1))
		call, err := placed()
		require.NoError(p, err)
		assert.Equal(p, mcptt.Emergency, call.Status().Priority)
		assert.Zero(p, call.Status().Remote)
		require.ErrorContains(p, next[mcptt.Problem](p.client).Err, "no codec in common")
	}, new(callMedia).use)
}
