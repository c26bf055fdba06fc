package participating_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/participating"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

var (
	ofUnit        = &sipmsg.Protection{User: unit, Key: xmlbody.Key{ID: 0x20000001, Secret: [16]byte{1}}, Encrypt: true, Sign: true}
	ofControlling = &sipmsg.Protection{User: "sip:fire.example", Key: xmlbody.Key{ID: 0x30000001, Secret: [16]byte{2}}, Encrypt: true, Sign: true}
)

func withProtection(c *participating.Config) {
	directory := c.Users.(*participating.Directory)
	directory.SetProtection(unit, ofUnit)
	c.Keys, c.ControllingProtection = directory, ofControlling
}

// protected takes and returns a body as a siptest.Peer sends it.
func protected(t *testing.T, p *sipmsg.Protection, body string) string {
	t.Helper()
	m, err := sipmsg.ParseText([]byte("SIP/2.0 200 OK\n" + body))
	require.NoError(t, err)
	require.NoError(t, p.Protect(m))
	return "Content-Type: " + m.GetHeaders("Content-Type")[0].Value() + "\n\n" + strings.ReplaceAll(string(m.Body()), "\r\n", "\n")
}

func opened(t *testing.T, p *sipmsg.Protection, wire siptest.Message) siptest.Message {
	t.Helper()
	assert.NotRegexp(t, `fire-1|unit7|>true<|>false<|4194304`, strings.ReplaceAll(wire.Body(), `rcvd type="Normal"><mcpttBoolean>true`, ""))
	m, err := sip.ParseMessage([]byte(wire))
	require.NoError(t, err)
	require.NoError(t, p.Open(m))
	return siptest.Message(m.String())
}

func protectedMessage(t *testing.T, parts ...string) string {
	return start + asserted(identity) + protected(t, ofUnit, siptest.Multipart(parts...))
}

func TestEachHopHasItsOwnProtection(t *testing.T) {
	withRig(t, withProtection, func(t *testing.T, r *rig) {
		r.core.Send(protectedMessage(t, info(fire1, raise), siptest.Location(4194304)))
		wire := r.relayed()
		req := opened(t, ofControlling, wire)
		assert.Equal(t, "alert-ind=true", req.Says())
		assert.Equal(t, unit, req.Element("mcptt-calling-user-id"))
		assert.Contains(t, req.Body(), "4194304")

		r.controlling.Reply(wire, 403, protected(t, ofControlling, siptest.Info(cancel)))
		assert.Equal(t, "alert-ind=false", opened(t, ofUnit, r.core.Expect("SIP/2.0 403")).Says())

		r.controlling.Send(fromControlling + protected(t, ofControlling, receipt))
		assert.Equal(t, "true", opened(t, ofUnit, r.core.Take("MESSAGE ")).Element("alert-ind-rcvd"))
		r.controlling.Expect("SIP/2.0 200")
	})
}

func TestWhatFailsProtectionIsNotRelayed(t *testing.T) {
	withRig(t, withProtection, func(t *testing.T, r *rig) {
		r.core.Send(protectedMessage(t, info(fire1, raise)))
		r.controlling = r.accept(r.listener)
		r.controlling.Reply(r.relayed(), 403, siptest.Info(cancel))
		assert.Empty(t, r.core.Expect("SIP/2.0 403").Body(), "an unsigned answer is not vouched for")

		assert.Contains(t, r.core.Do(message(fire1, raise), 403).Header("Warning"), `"139 `)
		assert.Contains(t, r.core.Do(start+asserted(identity)+protected(t, ofControlling, info(fire1, raise)), 403).Header("Warning"), `"139 `)
		assert.Contains(t, r.controlling.Do(fromControlling+receipt, 403).Header("Warning"), `"139 `)
		r.controlling.Quiet()
		assert.Empty(t, r.affiliations())
	})
}

func TestLocationThatCannotBeEncryptedDoesNotCostTheAlert(t *testing.T) {
	withRig(t, func(c *participating.Config) { c.ControllingProtection = ofControlling }, func(t *testing.T, r *rig) {
		broken := strings.Replace(siptest.Location(4194304), "</location-info>", "", 1)
		req := r.relay(start + asserted(identity) + siptest.Multipart(info(fire1, raise), broken))
		assert.Equal(t, "alert-ind=true", opened(t, ofControlling, req).Says())
	})
}

// slowKeys holds its first answer back until a channel is closed.
type slowKeys struct{ first chan chan struct{} }

func (k slowKeys) Protection(context.Context, xmlbody.URI) (*sipmsg.Protection, error) {
	select {
	case release := <-k.first:
		<-release
	default:
	}
	return ofUnit, nil
}

func TestProtectedCancelDoesNotOvertakeItsAlert(t *testing.T) {
	keys := slowKeys{make(chan chan struct{}, 1)}
	withRig(t, func(c *participating.Config) { c.Keys, c.MaxPending, c.EmergencyReserve = keys, 2, 2 }, func(t *testing.T, r *rig) {
		release := make(chan struct{})
		keys.first <- release
		for _, indication := range []string{raise, cancel, cancel} {
			r.core.Send(protectedMessage(t, info(fire1, indication)))
		}
		synctest.Wait()
		close(release)
		r.core.Expect("SIP/2.0 500") // The reserve is for alerts.
		alert := r.relayed()
		assert.Equal(t, "alert-ind=true", alert.Says())
		r.controlling.Quiet()
		r.answer(alert, 200, 200)
		assert.Equal(t, "alert-ind=false", r.relayed().Says())
	})
}
