package participating_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/participating"
)

const fromControlling = "MESSAGE sip:participating@fire.example SIP/2.0\nFrom: <sip:controlling@fire.example>;tag=2\n"

var receipt = info(unit, raise, "alert-ind-rcvd=true")

func TestRedirectionIsFollowedAFewTimes(t *testing.T) {
	const moved = "Contact: <sip:north@other.example>\n"
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.core.Send(message(fire1, raise))
		first := r.relayed()
		r.controlling.Reply(first, 302, moved)
		second := r.controlling.Expect("MESSAGE sip:north@other.example SIP/2.0")
		assert.Equal(t, first.Body(), second.Body())
		r.answer(second, 200, 200)

		r.core.Send(message(fire1, cancel))
		for range 4 {
			r.controlling.Reply(r.relayed(), 302, moved)
		}
		r.core.Expect("SIP/2.0 502")
	})
}

func TestSIPSRouteIsNeverSentInClear(t *testing.T) {
	withRig(t, nil, func(_ *testing.T, r *rig) {
		r.relay(message(fire1, raise))
		r.directory.SetRoute(fire2, participating.Route{PSI: "sips:controlling@fire.example", Server: "tcp://10.0.0.3:5060"})
		r.core.Do(message(fire2, raise), 504)
		r.controlling.Quiet()
	})
}

func TestReceiptOnANewConnectionReachesTheUser(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.relay(message(fire1, raise))
		for _, transport := range []string{"tcp", "udp"} {
			controlling := r.dial("10.0.0.3", transport)
			sent := controlling.Send(fromControlling + receipt)
			assert.Equal(t, sent.Body(), r.core.Take("MESSAGE "+identity).Body())
			controlling.Expect("SIP/2.0 200")
		}
		r.dial("10.0.0.9", "tcp").Do(fromControlling+receipt, 403)
		r.core.Do(fromControlling+asserted("sip:controlling@fire.example")+receipt, 404)
	})
}

func TestReceiptThroughTheCoreIsKnownByItsAssertedIdentity(t *testing.T) {
	withRig(t, nil, func(_ *testing.T, r *rig) {
		r.listener = r.listen("10.0.0.1")
		r.directory.SetRoute("", participating.Route{PSI: "sip:controlling@fire.example", Server: "tcp://10.0.0.1:5060"})
		r.relay(message(fire1, raise))
		r.core.Send(fromControlling + asserted("sip:controlling@fire.example") + receipt)
		r.core.Take("MESSAGE " + identity)
		r.core.Expect("SIP/2.0 200")
		r.relay(message(fire1, cancel))
	})
}

func TestAlertBesideABrokenOptionalPartGoesOn(t *testing.T) {
	const broken = "Content-Type: application/vnd.3gpp.mcptt-info+xml\nContent-Disposition: render;handling=optional\n\n<mcpttinfo"
	withRig(t, nil, func(t *testing.T, r *rig) {
		req := r.relay(start + asserted(identity) + siptest.Multipart(broken, info(fire1, raise)))
		assert.Equal(t, "alert-ind=true", req.Says())
	})
}

func TestWhatIsRefusedOrNotDeliveredIsLogged(t *testing.T) {
	var log bytes.Buffer
	withRig(t, func(c *participating.Config) { c.Logger = slog.New(slog.NewTextHandler(&log, nil)) }, func(t *testing.T, r *rig) {
		r.relay(message(fire1, raise))
		r.core.Do(message(fire1, "<alert-ind/>"), 400)
		r.core.Do(message(fire1, "<anyExt><adhoc-alert-ind>true</adhoc-alert-ind></anyExt>"), 403)
		r.controlling.Do(fromControlling+info("sip:unit8@fire.example", raise), 480)
		synctest.Wait()
		assert.Equal(t, 2, strings.Count(log.String(), "request refused"))
		assert.Contains(t, log.String(), "<alert-ind>")
		assert.Contains(t, log.String(), `"notification not delivered" user=sip:unit8@fire.example`)
	})
}
