package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// These figures are what a user waits for: from the press until the alert is accepted, over a network in memory.

const (
	roundTrip            = 100 * time.Millisecond
	radioGroup mcptt.URI = "sip:fire-1@fire.example"
)

// radioLink is a server that demands TLS, digest and a token, and its standby, a round trip away.
type radioLink struct {
	ctx             context.Context
	network         *simnet.Network
	server, standby *mcptttest.Server
	serverHost      *simnet.Host
	security        security
	keys            *keys.Source // of the first user, for uploadedKey
}

func radioUser(n int) mcptt.URI { return mcptt.URI(fmt.Sprintf("sip:unit%d@fire.example", n)) }

func newRadioLink(ctx context.Context, users int, security security) *radioLink {
	r := &radioLink{ctx: ctx, security: security, network: simnet.New(1)}
	r.lose(0)
	r.serverHost = r.network.Host("127.0.0.1")
	r.server, r.standby = r.serve("127.0.0.1", users), r.serve("127.0.0.2", users)
	return r
}

func (r *radioLink) serve(ip string, users int) *mcptttest.Server {
	host := r.network.Host(ip)
	options := mcptttest.Options{
		Address: ip + ":5060", Listen: host.Listen, ListenPacket: host.ListenPacket,
		TLS: true, RequireRegistration: true, RequireAuthorisation: true,
	}
	r.security.demand(&options)
	for n := range users {
		options.Users = append(options.Users, mcptttest.User{ID: radioUser(n), Password: "secret", Token: fmt.Sprint("token", n)})
	}
	return mcptttest.NewServer(&options)
}

func (r *radioLink) lose(share float64) {
	r.network.SetFaults(simnet.Faults{MinDelay: roundTrip / 2, MaxDelay: roundTrip / 2, Loss: share})
}

func (r *radioLink) close() {
	if r.keys != nil {
		r.keys.Close()
	}
	r.server.Close()
	r.standby.Close()
}

// handset is a user's client and the host that it runs on.
type handset struct {
	*mcptt.Client
	host *simnet.Host
}

func (r *radioLink) start(n int, change func(*mcptt.Config)) (handset, error) {
	host := r.network.Host(fmt.Sprintf("127.1.%d.%d", n/250, n%250+1))
	config := r.server.Config(radioUser(n))
	config.Dial, config.Locator = host.Dial, location.At(52.52, 13.405)
	if err := r.protect(&config); err != nil {
		return handset{}, err
	}
	change(&config)
	client, err := mcptt.NewClient(config)
	return handset{client, host}, err
}

func (r *radioLink) withStandby(config *mcptt.Config) {
	config.Fallbacks = []string{r.standby.TLSURL}
	config.TLS.RootCAs = config.TLS.RootCAs.Clone()
	config.TLS.RootCAs.AddCert(r.standby.Certificate)
}

// settle waits until the handset has joined, and has nothing more to say.
func (r *radioLink) settle(h handset) error {
	err := h.WaitReady(r.ctx)
	time.Sleep(10 * roundTrip)
	return err
}

// trouble is one of the states that a press can find the network in.
type trouble struct {
	name string
	// fewest is the round trips that the protocol needs: one each to notice silence, for TCP, TLS 1.3, a server's
	// first challenge, a REGISTER with the token, and the alert.
	fewest int
	target time.Duration
	cold   bool
	// toStandby ends at a server that does not share the first one's key management.
	toStandby bool
	// begin returns how long from now the clock starts.
	begin func(*radioLink, handset) time.Duration
}

const coverageGap = 20 * time.Second

var troubles = []trouble{
	{name: "joined", fewest: 1, target: 105 * time.Millisecond},
	{name: "cold start", fewest: 5, target: 660 * time.Millisecond, cold: true},
	{name: "after NetworkChanged", fewest: 4, target: 520 * time.Millisecond, begin: func(_ *radioLink, h handset) time.Duration {
		h.host.SetIP("127.2.0.1")
		h.NetworkChanged()
		return 0
	}},
	{name: "dead connection", fewest: 5, target: 2 * time.Second, begin: func(_ *radioLink, h handset) time.Duration {
		h.host.Forget()
		return 0
	}},
	{name: "silent server, with a standby", toStandby: true, fewest: 6, target: 2 * time.Second, begin: func(r *radioLink, _ handset) time.Duration {
		r.serverHost.SetDown(true)
		return 0
	}},
	{name: "from the return of coverage", fewest: 4, target: time.Second, begin: func(_ *radioLink, h handset) time.Duration {
		h.host.SetNoRoute(true)
		h.host.Reset()
		time.AfterFunc(coverageGap, func() { h.host.SetNoRoute(false) })
		return coverageGap
	}},
}

func (t trouble) measure(ctx context.Context, security security) (_ time.Duration, err error) {
	if t.toStandby {
		security = min(security, readyKey)
	}
	r := newRadioLink(ctx, 1, security)
	defer r.close()
	h, err := r.start(0, r.withStandby)
	if err != nil {
		return 0, err
	}
	defer h.Close()
	if !t.cold {
		if err := r.settle(h); err != nil {
			return 0, err
		}
	}
	start := time.Now()
	if t.begin != nil {
		start = start.Add(t.begin(r, h))
	}
	if _, err := h.SendAlert(ctx, radioGroup, nil); err != nil {
		return 0, err
	}
	took := time.Since(start)
	if held := len(r.server.Alerts()) + len(r.standby.Alerts()); held != 1 {
		return 0, fmt.Errorf("%s: the servers hold %d alerts", t.name, held)
	}
	return took, nil
}

func (b *bench) troubles() ([]figure, error) { return b.troublesWith(inClear) }

func (b *bench) protectedTroubles() ([]figure, error) { return b.troublesWith(uploadedKey) }

func (b *bench) troublesWith(security security) ([]figure, error) {
	figures, errs := make([]figure, len(troubles)), make([]error, len(troubles))
	var cases sync.WaitGroup
	for i, t := range troubles {
		cases.Go(func() {
			time.Sleep(time.Duration(len(troubles)-1-i) * time.Second) // They are not to wait for each other's CPU.
			took, err := t.measure(b.ctx, security)
			errs[i], figures[i] = err, figure{
				name: ": " + t.name, ours: took.Seconds(), unit: seconds, target: fmt.Sprintf("≤ %.2f s", t.target.Seconds()),
				remark: fmt.Sprintf("%.1f round trips; the fewest are %d", float64(took)/float64(roundTrip), t.fewest),
			}
		})
	}
	cases.Wait()
	return figures, errors.Join(errs...)
}

// alertsUnderLoss returns the sorted times of one alert from each of many handsets that have UDP alone.
func alertsUnderLoss(ctx context.Context, handsets int, loss float64) ([]time.Duration, error) {
	r := newRadioLink(ctx, handsets, inClear)
	defer r.close()
	times, errs := make([]time.Duration, handsets), make([]error, handsets)
	var joined, done sync.WaitGroup
	lossy := make(chan struct{})
	joined.Add(handsets)
	for n := range handsets {
		done.Go(func() {
			turn := time.Duration(n) * 10 * time.Millisecond // They are not to wait for each other's CPU.
			time.Sleep(turn)
			h, err := r.start(n, r.overUDP)
			if err == nil {
				defer h.Close()
				err = r.settle(h)
			}
			joined.Done()
			<-lossy
			time.Sleep(turn)
			start := time.Now()
			if err == nil {
				// Each has its own group, so that the server has nobody else to tell.
				_, err = h.SendAlert(ctx, mcptt.URI(fmt.Sprintf("sip:fire-%d@fire.example", n)), nil)
			}
			times[n], errs[n] = time.Since(start), err
		})
	}
	joined.Wait()
	r.lose(loss)
	close(lossy)
	done.Wait()
	slices.Sort(times)
	return times, errors.Join(errs...)
}

// overUDP refuses TCP, which would otherwise take the alert and hide the loss.
func (r *radioLink) overUDP(config *mcptt.Config) {
	dial := config.Dial
	config.Server = r.server.UDPURL
	config.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		if network != "udp" {
			return nil, syscall.ECONNREFUSED
		}
		return dial(ctx, network, address)
	}
}

func (b *bench) loss() (figures []figure, _ error) {
	for _, percent := range []int{10, 30} {
		times, err := alertsUnderLoss(b.ctx, b.handsets, float64(percent)/100)
		if err != nil {
			return nil, err
		}
		for _, percentile := range []int{50, 99} {
			took := times[len(times)*percentile/100]
			figures = append(figures, figure{
				name: fmt.Sprintf(" %d%% each way, percentile %d", percent, percentile), ours: took.Seconds(), unit: seconds,
			})
		}
	}
	return figures, nil
}
