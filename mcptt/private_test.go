package mcptt_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestTheOtherUserHearsAPrivateEmergencyAndMayEndIt(t *testing.T) {
	for _, inSession := range []bool{false, true} {
		t.Run(fmt.Sprint("session=", inSession), func(t *testing.T) {
			inLab(t, mcptttest.Options{}, func(l *lab) {
				caller, callee, bystander := l.join(unit7), l.join(unit8), l.join(dispatcher)
				if inSession {
					_, err := caller.PreEstablish(l.ctx)
					require.NoError(l, err)
				}
				_, err := caller.PrivateCall(l.ctx, unit8, &mcptt.PrivateCallOptions{Alert: true, Position: location.At(45, 90)})
				require.NoError(l, err)
				l.settle()
				caller.requirePrivate(unit8, "set MEPP=2 MEPC=3 MPEA=3")
				callee.requirePrivate(unit7, "clear MEPP=2")
				assert.Len(l, caller.Alerts(), 1)
				heard := next[mcptt.AlertRaised](callee)
				assert.Equal(l, []mcptt.URI{"", unit7, unit7}, []mcptt.URI{heard.Group, heard.Peer, heard.User})
				assert.InDelta(l, 45, heard.Position.Point.Latitude, 1e-3)

				call := next[mcptt.IncomingCall](callee).Call
				require.NoError(l, call.CancelEmergency(l.ctx, &mcptt.CancelOptions{Alert: true, User: unit7}))
				l.settle()
				caller.requirePrivate(unit8, "set")
				callee.requirePrivate(unit7, "clear")
				assert.Empty(l, callee.Alerts())
				assert.Equal(l, mcptt.AlertCancelled{Peer: unit8, User: unit7, By: unit8}, next[mcptt.AlertCancelled](caller))
				assert.Equal(l, unit8, caller.OwnAlerts()[0].CancelledBy)
				caller.ClearEmergency()
				assert.Empty(l, caller.OwnAlerts())
				assert.Empty(l, bystander.drain())
			})
		})
	}
}

func TestPrivateCallsThatCrossLeaveOne(t *testing.T) {
	for name, c := range map[string]struct {
		of7  *mcptt.PrivateCallOptions
		kept bool // unit7's
	}{"alike": {privateEmergency, true}, "an emergency and an ordinary one": {nil, false}} {
		t.Run(name, func(t *testing.T) {
			withCallPeer(t, func(p *callPeer) {
				placed := p.dialUnit8(c.of7)
				ours := p.Expect("INVITE ")
				theirs := p.invite(privateBody("emergency-ind=true"))
				if c.kept {
					p.Expect("SIP/2.0 486")
					p.grant(ours, callSDP)
				} else {
					p.answered(theirs, "")
				}
				_, err := placed()
				assert.Equal(p, c.kept, err == nil)
				require.Len(p, p.client.Calls(), 1)
				status := p.client.Calls()[0].Status()
				assert.Equal(p, []any{!c.kept, mcptt.Emergency}, []any{status.Incoming, status.Priority})
			})
		})
	}
}

func TestAPrivateEmergencySurvivesARestartAndEndsInALaterCall(t *testing.T) {
	inLab(t, mcptttest.Options{}, func(l *lab) {
		ours, theirs := &moodyStore{}, &moodyStore{}
		caller, callee := l.join(unit7, ours.attach), l.join(unit8, theirs.attach)
		call, err := caller.PrivateCall(l.ctx, unit8, privateAlert)
		require.NoError(l, err)
		require.NoError(l, call.Hangup(l.ctx))
		l.settle()
		require.NoError(l, caller.Close())
		require.NoError(l, callee.Close())

		caller, callee = l.join(unit7, ours.attach), l.join(unit8, theirs.attach)
		caller.requirePrivate(unit8, "set MEPP=2 MPEA=3")
		callee.requirePrivate(unit7, "clear MEPP=2")
		require.Len(l, callee.Alerts(), 1)
		assert.Equal(l, unit7, callee.Alerts()[0].Peer)

		call, err = caller.PrivateCall(l.ctx, unit8, nil)
		require.NoError(l, err)
		assert.Equal(l, mcptt.Emergency, call.Status().Priority)
		l.settle()
		require.Len(l, callee.Alerts(), 1)
		require.NoError(l, call.CancelEmergency(l.ctx, &mcptt.CancelOptions{Alert: true}))
		l.settle()
		caller.requirePrivate(unit8, "clear")
		callee.requirePrivate(unit7, "clear")
		assert.Empty(l, callee.Alerts())
		assert.NotContains(l, ours.dump(), "peer")
	})
}

func TestStoredPrivateEmergenciesOpenWhole(t *testing.T) {
	text, err := os.ReadFile("../testdata/store/format-1-private.txt")
	require.NoError(t, err)
	store := &moodyStore{}
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "\t")
		require.NoError(t, store.Save(unit7, []mcptt.Record{{Key: key, Value: []byte(value)}}))
	}
	withCallPeer(t, func(p *callPeer) {
		d := p.client
		d.requirePrivate(unit8, "set MEPP=2 MPEA=3")
		assert.Len(p, d.PrivateStates(), 1)
		board, own := d.Alerts(), d.OwnAlerts()
		require.Len(p, board, 2)
		assert.Equal(p, []mcptt.URI{unit8, unit8, unit8, unit7}, []mcptt.URI{board[0].Peer, board[0].User, board[1].Peer, board[1].User})
		assert.InDelta(p, 90, board[1].Position.Point.Longitude, 0)
		require.Len(p, own, 2)
		assert.Equal(p, []any{mcptt.AlertFailed, true}, []any{own[1].Status, own[1].Unconfirmed}, "no call carries it any more")
		require.ErrorIs(p, own[1].Err, mcptt.ErrUnconfirmed)
		p.pass(time.Minute)
		p.Quiet()

		require.NoError(p, d.DismissAlert(unit8, unit8))
		assert.Equal(p, mcptt.AlertCancelled{Peer: unit8, User: unit8, Dismissed: true}, next[mcptt.AlertCancelled](d))
		require.NoError(p, d.DismissAlert(unit8, ""))
		require.NoError(p, d.DismissAlert("sip:unit9@fire.example", ""))
		require.NoError(p, d.DismissEmergency(unit8))
		assert.Equal(p, 1, strings.Count(store.dump(), "\n"), "only the client's own record is left")
	}, store.attach)
}
