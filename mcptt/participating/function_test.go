package participating_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/participating"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// usersFunc ignores its context, as careless code would.
type usersFunc func(identity xmlbody.URI) (participating.User, error)

func (f usersFunc) User(_ context.Context, identity xmlbody.URI) (participating.User, error) {
	return f(identity)
}

// faulty is host data that calls before ahead of the directory's answer.
type faulty struct {
	*participating.Directory
	before func(ctx context.Context, method string) error
}

func withFault(before func(ctx context.Context, method string) error) func(*participating.Config) {
	return func(c *participating.Config) {
		data := faulty{c.Users.(*participating.Directory), before}
		c.Users, c.Routes, c.Affiliations, c.Aliases = data, data, data, data
	}
}

func after[T any](err error, answer func() (T, error)) (zero T, _ error) {
	if err != nil {
		return zero, err
	}
	return answer()
}

func (f faulty) User(ctx context.Context, identity xmlbody.URI) (participating.User, error) {
	return after(f.before(ctx, "User"), func() (participating.User, error) { return f.Directory.User(ctx, identity) })
}

func (f faulty) Groups(ctx context.Context, user xmlbody.URI) ([]xmlbody.URI, error) {
	groups, _ := f.Directory.Groups(ctx, user) // read first, so that a delay makes it stale
	return groups, f.before(ctx, "Groups")
}

func (f faulty) Affiliate(ctx context.Context, user, group xmlbody.URI) error {
	if err := f.before(ctx, "Affiliate"); err != nil {
		return err
	}
	return f.Directory.Affiliate(ctx, user, group)
}

func (f faulty) Active(ctx context.Context, _, _ xmlbody.URI) (bool, error) {
	return true, f.before(ctx, "Active")
}

func (f faulty) Route(ctx context.Context, group xmlbody.URI) (participating.Route, error) {
	return after(f.before(ctx, "Route"), func() (participating.Route, error) { return f.Directory.Route(ctx, group) })
}

var faults = map[string]func(context.Context) error{
	"error": func(context.Context) error { return errors.New("database down") },
	"panic": func(context.Context) error { panic("bug") },
}

func once(method string, fault func(context.Context) error) func(*participating.Config) {
	var spent atomic.Bool
	return withFault(func(ctx context.Context, called string) error {
		if called != method || spent.Swap(true) {
			return nil
		}
		return fault(ctx)
	})
}

func TestHostFaultCostsOneRequest(t *testing.T) {
	for _, method := range []string{"User", "Groups", "Route"} {
		for name, fault := range faults {
			t.Run(method+" "+name, func(t *testing.T) {
				withRig(t, once(method, fault), func(t *testing.T, r *rig) {
					r.limitTo(1)
					assert.Equal(t, "1", r.core.Do(message(fire1, raise), 500).Header("Retry-After"))
					r.relay(message(fire2, raise))
				})
			})
		}
	}
}

func TestFaultOverAliasOrAffiliationNeverCostsTheAlert(t *testing.T) {
	slow := func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }
	for _, fault := range []func(context.Context) error{faults["error"], faults["panic"], slow} {
		withRig(t, once("Active", fault), func(t *testing.T, r *rig) {
			assert.NotContains(t, r.relay(message(fire1, raise, withAlias)), commander)
		})
		withRig(t, once("Affiliate", fault), func(t *testing.T, r *rig) {
			r.relay(message(fire1, raise))
			assert.Empty(t, r.affiliations())
		})
	}
}

func TestStuckHostDelaysOnlyItsUserAndIsAnsweredOnTime(t *testing.T) {
	stuck := once("User", func(context.Context) error { time.Sleep(time.Minute); return nil })
	withRig(t, stuck, func(t *testing.T, r *rig) {
		const other = "sip:unit8@fire.example"
		r.directory.Bind(other, participating.User{ID: other})
		began := time.Now()
		r.core.Send(message(fire1, raise))
		synctest.Wait()
		r.relay(start + asserted(other) + info(fire1, raise))
		assert.Zero(t, time.Since(began))

		r.core.Expect("SIP/2.0 504")
		r.relay(message(fire1, cancel))
		time.Sleep(time.Minute)
		r.controlling.Quiet() // the late alert does not follow its cancellation
	})
}

func TestCancelWaitsForTheAnswerToItsAlert(t *testing.T) {
	slowAtFirst := once("User", func(context.Context) error { time.Sleep(time.Second); return nil })
	withRig(t, slowAtFirst, func(t *testing.T, r *rig) {
		for range 50 {
			r.core.Send(message(fire1, raise))
			r.core.Send(message(fire1, cancel))
		}
		for i := range 100 {
			req := r.relayed()
			require.Equal(t, []string{raise, cancel}[i%2], req.Says())
			r.controlling.Quiet()
			r.answer(req, 200, 200)
		}
	})
}

func TestGroupsKeepTheirOrderWithoutWaitingForAnswers(t *testing.T) {
	slowAtFirst := once("Route", func(context.Context) error { time.Sleep(time.Second); return nil })
	withRig(t, slowAtFirst, func(t *testing.T, r *rig) {
		r.core.Send(message(fire1, raise))
		r.core.Send(message(fire1, cancel))
		r.core.Send(message(fire2, raise))
		assert.Equal(t, fire1, r.relayed().Element("mcptt-request-uri"))
		assert.Equal(t, fire2, r.relayed().Element("mcptt-request-uri"))
	})
}

func TestWaitingAffiliationCountsTowardsN2(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.limitTo(2)
		r.core.Send(message(fire1, raise))
		r.core.Send(message(fire2, raise))
		first, second := r.relayed(), r.relayed()
		r.core.Do(message(fire3, raise), 486)

		r.answer(second, 403, 403)
		r.relay(message(fire3, raise))
		r.answer(first, 200, 200)
		assert.Equal(t, []xmlbody.URI{fire3, fire1}, r.affiliations())
	})
}

func TestSharedAffiliationSurvivesOneFailure(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		const tablet = "sip:tablet7@ims.example"
		r.limitTo(1)
		r.directory.Bind(tablet, participating.User{ID: unit, MaxAffiliations: 1})
		r.core.Send(message(fire1, raise))
		first := r.relayed()
		r.core.Send(start + asserted(tablet) + info(fire1, raise))
		second := r.relayed()

		r.answer(first, 500, 500)
		r.core.Do(message(fire2, raise), 486)
		r.answer(second, 200, 200)
		assert.Equal(t, []xmlbody.URI{fire1}, r.affiliations())
	})
}

func TestConcurrentRequestsNeverExceedN2(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n2 = 5
		directory := new(participating.Directory)
		directory.Bind(identity, participating.User{ID: unit, MaxAffiliations: n2})
		directory.SetRoute("", participating.Route{PSI: "sip:controlling@fire.example"})
		config := participating.Config{Users: directory}
		withFault(func(context.Context, string) error { time.Sleep(time.Millisecond); return nil })(&config)
		relay, err := participating.NewRelay(config)
		require.NoError(t, err)

		var requests sync.WaitGroup
		var accepted sync.Map
		for i := range 200 {
			group := fmt.Sprintf("sip:fire-%d@fire.example", i%23)
			req := parse(t, message(group, raise))
			requests.Go(func() {
				time.Sleep(time.Duration(i) * 2 * time.Millisecond)
				res := relay.Handle(t.Context(), req, func(context.Context, participating.Route, *sip.Request) (*sip.Response, error) {
					time.Sleep(time.Duration(i%7) * 3 * time.Millisecond)
					return sip.NewResponse([]int{403, 500, 200}[i%3], ""), nil
				})
				if res.IsSuccess() {
					accepted.Store(xmlbody.URI(group), true)
				}
			})
		}
		requests.Wait()

		var want []xmlbody.URI
		for group := range accepted.Range {
			want = append(want, group.(xmlbody.URI))
		}
		groups, _ := directory.Groups(t.Context(), unit)
		assert.Len(t, groups, n2)
		assert.ElementsMatch(t, want, groups)
	})
}

func parse(t *testing.T, text string) *sip.Request {
	msg, err := sipmsg.ParseText([]byte(text))
	require.NoError(t, err)
	return msg.(*sip.Request)
}

func TestBadRequestIsRefusedAndTheConnectionLives(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		head := start + asserted(identity)
		for text, status := range map[string]int{
			strings.TrimSuffix(message(fire1, raise), "</mcpttinfo>"): 400,
			message(fire1, "<alert-ind/>"):                            400,
			head + siptest.Info(raise):                                400,
			head + "Content-Type: text/plain\n\nhelp":                 415,
			head + siptest.Location(1):                                403,
			message(fire1):                                            403,
			head + "Max-Forwards: 0\n" + info(fire1, raise):           483,
			strings.Replace(head, "MESSAGE", "INVITE", 1):             405,
		} {
			r.core.Do(text, status)
		}
		assert.Empty(t, r.affiliations())
		r.relay(message(fire1, raise))
	})
}

func TestRetransmissionIsRelayedOnce(t *testing.T) {
	withRig(t, nil, func(_ *testing.T, r *rig) {
		r.core = r.dial("10.0.0.1", "udp")
		sent := r.core.Send(message(fire1, raise))
		r.core.Repeat(sent)
		req := r.relayed()
		r.controlling.Quiet()
		r.answer(req, 200, 200)
		r.core.Repeat(sent)
		r.core.Expect("SIP/2.0 200")
		r.controlling.Quiet()
	})
}

func TestControllingFunctionThatComesBackGetsTheAlert(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		require.NoError(t, r.listener.Close())
		r.core.Do(message(fire1, raise), 504)
		r.core.Send(message(fire1, raise))
		time.Sleep(time.Second)
		r.listener = r.listen("10.0.0.3")
		r.answer(r.relayed(), 200, 200)
	})
}

func TestReceiptGoesBackToTheUser(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.relay(message(fire1, raise))
		head := "MESSAGE sip:participating@fire.example SIP/2.0\nFrom: <sip:controlling@fire.example>;tag=2\n"
		sent := r.controlling.Send(head + info(unit, raise, "alert-ind-rcvd=true"))
		assert.Equal(t, sent.Body(), r.core.Take("MESSAGE "+identity+" SIP/2.0").Body())
		r.controlling.Expect("SIP/2.0 200")

		r.controlling.Do(head+info("sip:unit8@fire.example", raise), 480)
		r.core.Close()
		synctest.Wait()
		r.controlling.Do(head+info(unit, raise), 480)
	})
}

func TestCloseAnswersWhatIsPendingAndRollsBack(t *testing.T) {
	withRig(t, nil, func(t *testing.T, r *rig) {
		r.core.Send(message(fire1, raise))
		r.core.Send(message(fire1, cancel))
		r.relayed()
		synctest.Wait()
		require.NoError(t, r.function.Close())
		r.core.Expect("SIP/2.0 503")
		r.core.Expect("SIP/2.0 503")
		assert.Empty(t, r.affiliations())
	})
}

func TestConfigErrorNamesTheField(t *testing.T) {
	for field, spoil := range map[string]func(*participating.Config){
		"Config.Users":      func(c *participating.Config) { c.Users = nil },
		"Config.Routes":     func(c *participating.Config) { c.Routes = nil },
		"Config.Trusted is": func(c *participating.Config) { c.Trusted = nil },
		"Config.Trusted[0]": func(c *participating.Config) { c.Trusted[0] = netip.Prefix{} },
		"Config.MaxPending": func(c *participating.Config) { c.MaxPending = -1 },
		"Config.Timeout":    func(c *participating.Config) { c.Timeout = -1 },
		"Config.RetryAfter": func(c *participating.Config) { c.RetryAfter = -1 },
	} {
		directory := new(participating.Directory)
		config := participating.Config{Users: directory, Routes: directory, Trusted: []netip.Prefix{netip.MustParsePrefix("::1/128")}}
		spoil(&config)
		_, err := participating.New(config)
		assert.ErrorContains(t, err, field)
	}
}
