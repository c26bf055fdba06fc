package mcptt_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
)

func authorisedByRegister(c *mcptt.Config) { c.AuthoriseByRegister = true }

func TestAuthorisationByRegister(t *testing.T) {
	inLab(t, strictNetwork(), func(l *lab) {
		d := l.join(unit7, authorisedByRegister, func(c *mcptt.Config) { c.ManualAnswer = true })
		register := siptest.Message(l.request("REGISTER").Wire)
		assert.Equal(l, unit7Token, register.Element("mcptt-access-token"))
		assert.Equal(l, d.ClientID(), register.Element("mcptt-client-id"))

		settings := l.server.Requests("PUBLISH")[1]
		assert.Equal(l, "manual", siptest.Message(settings.Wire).Element("answer-mode"))
		assert.NotContains(l, string(settings.Wire), unit7Token)
		d.mustAlert(fire1)
	})
}

func TestBadEventFallsBackToRegister(t *testing.T) {
	inLab(t, strictNetwork(), func(l *lab) {
		l.server.Script("PUBLISH", mcptttest.Answer{Status: 489})
		d := l.join(unit7, withoutGroups)
		assert.Equal(l, []string{"REGISTER", "REGISTER", "PUBLISH poc-settings", "REGISTER", "SUBSCRIBE reg"}, outline(l.server.Requests()))
		assert.Equal(l, unit7Token, l.server.Requests()[3].Info.AccessToken)
		d.mustAlert(fire1)

		since := l.mark()
		d.NetworkChanged()
		l.settle()
		assert.Equal(l, []string{"REGISTER", "SUBSCRIBE reg"}, outline(since()), "the lesson is remembered")
	})
}

func TestTokenRefusedBehindTheCoreIsNotReady(t *testing.T) {
	inLab(t, strictNetwork(), func(l *lab) {
		l.server.Script("PUBLISH", mcptttest.Answer{Status: 403, Warning: sipmsg.WarningAuthorisationFailed, Repeat: true})
		d := l.start(unit7, authorisedByRegister, withoutGroups)
		l.pass(time.Hour)
		requireOnly(l, d.WaitReady(l.ctx), mcptt.ErrToken)
		assert.LessOrEqual(l, len(l.server.Requests("PUBLISH")), 65)
	})
}

func TestExpiredTokenIsTriedSlowlyUntilRenewed(t *testing.T) {
	for _, byRegister := range []bool{false, true} {
		inLab(t, strictNetwork(), func(l *lab) {
			var log logbook
			token := setting[string]{value: "token-that-expired"}
			d := l.start(unit7, log.attach, tokenFrom(&token), func(c *mcptt.Config) {
				c.AuthoriseByRegister, c.Locator = byRegister, location.At(52.52, 13.405)
			})
			err := d.WaitReady(l.ctx)
			requireOnly(l, err, mcptt.ErrToken)
			require.ErrorContains(l, err, "renew")
			l.pass(time.Hour)
			assert.LessOrEqual(l, len(l.server.Requests("REGISTER", "PUBLISH")), 2*65)

			_, err = d.SendAlert(l.ctx, fire1, nil)
			require.ErrorIs(l, err, mcptt.ErrPending)
			requireOnly(l, err, mcptt.ErrToken)
			token.set(unit7Token + "\r\n") // as read from a file
			d.TokenChanged()
			l.settle()
			assert.Equal(l, mcptt.Ready, d.Connection().Status)
			assert.Len(l, l.server.Alerts(), 1)

			assert.Contains(l, log.get(), "transition")
			for _, secret := range []string{"token-", unit7Password, "52.52", "13.405", "4895218", "624709"} {
				assert.NotContains(l, log.get(), secret)
			}
		})
	}
}

func TestForgottenClientAuthorisesAnewWithAFreshToken(t *testing.T) {
	options := strictNetwork()
	options.RequireRegistration = false
	inLab(t, options, func(l *lab) {
		token := setting[string]{value: unit7Token}
		d := l.join(unit7, tokenFrom(&token))
		token.set("the-next-token")
		require.NoError(l, l.server.SetUser(mcptttest.User{ID: unit7, Token: token.get()}))

		l.server.Forget()
		d.mustAlert(fire1)
		l.settle()
		l.server.Forget()
		require.Error(l, d.Affiliate(l.ctx, fire2))
		l.pass(10 * time.Second)
		assert.Equal(l, []mcptt.URI{unit7}, l.server.Group(fire2).Affiliated)
	})
}

func TestRegistrationDoesNotWaitForAToken(t *testing.T) {
	for name, source := range map[string]func(context.Context) (string, error){
		"failing":   func(context.Context) (string, error) { return "", errors.New("identity server unreachable") },
		"empty":     func(context.Context) (string, error) { return " ", nil },
		"panicking": func(context.Context) (string, error) { panic("bug") },
		"hanging":   func(ctx context.Context) (string, error) { <-ctx.Done(); return "", ctx.Err() },
	} {
		options := strictNetwork()
		options.RequireAuthorisation = false
		inLab(t, options, func(l *lab) {
			d := l.start(unit7, func(c *mcptt.Config) { c.Token, c.Fallbacks = source, []string{"tcp://127.0.0.1:9"} })
			requireOnly(l, d.WaitReady(l.ctx), mcptt.ErrToken)
			d.mustAlert(fire1)
			l.pass(5 * time.Minute)
			assert.NotContains(l, connectionStatuses(d.drain()), mcptt.Offline, "%s: no fault of the server's", name)
		})
	}
}
