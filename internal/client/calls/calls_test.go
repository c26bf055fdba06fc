package calls

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestACallGoesThroughItsStages(t *testing.T) {
	withRig(t, func(r *rig) {
		c, placed := r.place(emergency.Normal)
		r.answer(200)
		require.NoError(r, placed())

		same, upgraded := r.place(emergency.Emergency)
		assert.Same(r, c, same)
		assert.Equal(r, 1, r.urgent)
		assert.Equal(r, "emergency-ind=true alert-ind=false", r.answer(200).Says())
		require.NoError(r, upgraded())

		done, wait := result()
		r.do(func() { c.Cancel(Cancel{Permit: allowed, Priority: emergency.Emergency}, done) })
		assert.Equal(r, "emergency-ind=false", r.answer(200).Says())
		require.NoError(r, wait())

		r.do(func() { r.target.Set.EndAll(nil, done) })
		r.Take("BYE ")
		require.NoError(r, wait())
		assert.Equal(r, []string{"connecting normal", "active normal", "active emergency", "active normal", "ended normal"}, r.told)
		assert.False(r, r.target.InCall() || r.target.HasRequests())
		assert.Empty(r, r.target.Set.Calls())
	})
}

func TestACallThatIsHungUpWhileTheClientRejoinsIsNotSentAgain(t *testing.T) {
	withRig(t, func(r *rig) {
		c, placed := r.place(emergency.Emergency)
		r.answer(403)
		done, hungUp := result()
		r.do(func() { c.HangUp(done) })
		require.NoError(r, hungUp())
		require.ErrorIs(r, placed(), wire.ErrCallEnded)
		r.finishJoining()
		r.Quiet()
	})
}

func TestACancelWithdrawsAnUpgradeThatWaitsForTheClientToRejoin(t *testing.T) {
	withRig(t, func(r *rig) {
		c, _ := r.place(emergency.Normal)
		r.answer(200)
		_, upgraded := r.place(emergency.Emergency)
		r.answer(403)
		done, cancelled := result()
		r.do(func() { c.Cancel(Cancel{Permit: allowed, Priority: emergency.Emergency}, done) })
		require.NoError(r, cancelled())
		require.ErrorIs(r, upgraded(), wire.ErrCancelled)
		r.finishJoining()
		r.Quiet()
		assert.False(r, r.target.Machines.State().Emergency)
	})
}

func TestACallThatIsNotPlacedStillSendsItsAlert(t *testing.T) {
	withRig(t, func(r *rig) {
		r.target.Set.settings.MaxCalls = 0
		done, placed := result()
		r.do(func() { r.target.Call(Options{Permit: allowed, Alert: true}, done) })
		require.ErrorIs(r, placed(), xmlbody.ErrLimit)
		assert.Equal(r, []string{"alert by MESSAGE"}, r.told)
	})
}

func TestOnlyAReceiptEndsAnothersAlert(t *testing.T) {
	const other = "sip:unit8@fire.example"
	for said, want := range map[emergency.Indication]struct {
		err  error
		told []string
	}{
		emergency.False:  {nil, []string{"ended " + other}},
		emergency.True:   {wire.ErrDenied, nil},
		emergency.Absent: {wire.ErrUnconfirmed, []string{"no confirmation"}},
	} {
		withRig(t, func(r *rig) {
			done, cancelled := result()
			r.do(func() { r.target.Cancel(Cancel{Permit: allowed, Alert: emergency.OtherAlert, Other: other}, done) })
			assert.Equal(r, other, r.Take("MESSAGE ").Element("originated-by"))
			r.do(func() {
				receipt := sipmsg.Notice{AlertReceipt: true, OriginatedBy: user, Indications: emergency.Indications{Alert: said}}
				assert.False(r, r.target.TakeReceipt(&receipt), "it names another alert")
				receipt.OriginatedBy = other
				r.target.TakeReceipt(&receipt)
				r.target.Review()
			})
			require.ErrorIs(r, cancelled(), want.err)
			assert.Equal(r, want.told, r.told)
		})
	}
}

func TestAJointResultWaitsForAllAndKeepsTheFirstError(t *testing.T) {
	var results []error
	both := &jointResult{done: func(err error) { results = append(results, err) }}
	first, second := both.add(), both.add()
	first(errors.ErrUnsupported)
	assert.Empty(t, results)
	second(nil)
	assert.Equal(t, []error{errors.ErrUnsupported}, results)
}

func TestFragmentsAsServersWriteThem(t *testing.T) {
	for fragment, status := range map[string]int{
		"SIP/2.0 403 Forbidden":                       403,
		"\r\nSIP/2.0 403 Forbidden \r\n\r\n":          403,
		"SIP/2.0 486 Busy Here\nl : 512\nTo: <sip:a>": 486,
		"":                       100,
		"INVITE sip:a@b SIP/2.0": 0,
		"SIP/2.0 999999 What":    0,
	} {
		res, err := readFragment([]byte(fragment))
		if status == 0 {
			require.Error(t, err, fragment)
			continue
		}
		require.NoError(t, err, fragment)
		assert.Equal(t, status, res.StatusCode)
	}
}
