package mcptttest_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
)

type session struct {
	*leg
	media chan mcptttest.MediaEvent
}

func withSession(t *testing.T, options mcptttest.Options, test func(*testing.T, *rig, *session)) {
	t.Helper()
	var s session
	options.OnMedia = func(event mcptttest.MediaEvent) { s.media <- event }
	withRig(t, options, func(t *testing.T, r *rig) {
		unit := r.member(unit7)
		unit.psi = r.PreEstablishedPSI
		s = session{unit.dial(unit.request("INVITE", contact+sdp)).ack(), make(chan mcptttest.MediaEvent, 8)}
		test(t, r, &s)
	})
}

func (s *session) refer(rest string) string {
	_, serverTag, _ := strings.Cut(s.last.Header("To"), "tag=")
	return "REFER " + s.target + " SIP/2.0\nFrom: <" + s.user + ">;tag=refer\nRefer-Sub: false\n" +
		"Target-Dialog: " + s.last.Header("Call-ID") + ";local-tag=" + serverTag + ";remote-tag=own\n" + rest
}

func referred(elements ...string) string {
	_, document, _ := strings.Cut(siptest.Info(append([]string{chat}, elements...)...), "\n\n")
	return fire1 + "?Content-Type=application%2Fvnd.3gpp.mcptt-info%2Bxml&body=" + url.PathEscape(document)
}

func (s *session) join(elements ...string) string {
	return s.refer("Refer-To: <cid:list@fire.example>\nContent-ID: <list@fire.example>\nContent-Type: application/resource-lists+xml\n\n" +
		`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="` +
		strings.ReplaceAll(referred(elements...), "&", "&amp;") + `"/></list></resource-lists>`)
}

func TestReferIsConfirmedByReinvite(t *testing.T) {
	withSession(t, denying(profile.SendAlert), func(t *testing.T, r *rig, s *session) {
		console := r.member(dispatch)
		res := s.Do(s.join(emergencyOn, alertOn), 200)
		assert.Equal(t, "false", res.Header("Refer-Sub"))
		assert.Empty(t, res.Body())

		confirmation := s.answer(emergencyOn, alertOff).last
		assert.Equal(t, s.last.Header("Call-ID"), confirmation.Header("Call-ID"))
		assert.Equal(t, "mcpttp.15", confirmation.Header("Resource-Priority"))
		console.answer(emergencyOn)
		connect := <-s.media
		assert.Equal(t, mcptttest.MediaEvent{User: unit7, Group: fire1, Session: connect.Session, Connected: true}, connect)

		s.change(200, emergencyOff)
		console.answer(emergencyOff)

		leave := s.refer("Refer-To: <" + string(connect.Session) + ";method=BYE>\n")
		s.Do(leave, 200)
		assert.NotContains(t, r.Group(fire1).Participants, connect.User)
		s.Do(leave, 481)
		s.change(403, emergencyOn, alertOff) // no call to upgrade
		s.hangUp()
	})
}

func TestNormalReferNeedsNoReinviteAndEndsByDisconnect(t *testing.T) {
	withSession(t, mcptttest.Options{}, func(t *testing.T, r *rig, s *session) {
		s.Do(s.join(), 200)
		assert.True(t, (<-s.media).Connected)
		require.NoError(t, r.Bye(t.Context(), unit7, fire1))
		assert.Equal(t, mcptttest.MediaEvent{User: unit7, Group: fire1}, <-s.media)
		s.Quiet()

		released := background(func() error { return r.Bye(t.Context(), unit7, "") })
		s.Take("BYE ")
		require.NoError(t, <-released)
		s.Do(s.join(), 481)
	})
}

func TestEarlyDraftIsTakenOnlyOnRequest(t *testing.T) {
	withSession(t, mcptttest.Options{}, func(_ *testing.T, _ *rig, s *session) {
		s.Do(s.refer("Refer-To: <"+referred()+">\n"), 400)
	})
	options := denying(profile.SendAlert)
	options.Dialect = sipmsg.EarlyDraft
	withSession(t, options, func(t *testing.T, r *rig, s *session) {
		res := s.Do(s.refer("Refer-To: <"+referred(emergencyOn, alertOn)+">\n"), 200)
		assert.Equal(t, emergencyOn+" "+alertOff, res.Says())
		assert.Equal(t, emergency.Emergency, r.Group(fire1).Priority)
		s.Quiet()
		s.change(200, emergencyOn) // without alert-ind
	})
}

func TestReferCanBeRefusedFailedOrLeftUnconfirmed(t *testing.T) {
	withSession(t, denying(profile.ImminentPerilCall), func(t *testing.T, r *rig, s *session) {
		assert.Equal(t, perilOff, s.Do(s.join(perilOn), 403).Says())

		r.Script("REFER", mcptttest.Answer{Disconnect: true}, mcptttest.Answer{NoReceipt: true})
		s.Do(s.join(emergencyOn, alertOn), 200)
		assert.False(t, (<-s.media).Connected)
		assert.Empty(t, r.Alerts())

		s.Do(s.join(emergencyOn, alertOn), 200)
		assert.True(t, (<-s.media).Connected)
		s.Quiet()
		assert.Equal(t, emergency.True, r.Requests("REFER")[2].Info.Indications.Alert)
	})
}
