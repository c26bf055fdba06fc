package simulation

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// Virtual time runs one goroutine after another, and so hides the races between them.
// These tests run in real time, on more threads than the machine may have cores.

// stranded is far longer than any call takes, even on a busy machine.
const stranded = 30 * time.Second

// mustReturn fails if the call is still waiting at its deadline, whatever it then returns.
func mustReturn(t *testing.T, what string, call func(context.Context) error) {
	ctx, cancel := context.WithTimeout(t.Context(), stranded)
	defer cancel()
	late := time.AfterFunc(stranded+time.Second, func() { panic(what + " has outlived its context") })
	defer late.Stop()
	err := call(ctx)
	assert.NoError(t, ctx.Err(), "%s was stranded, and returned %v", what, err)
}

// inCrowd runs so many users at once, with one store and one connection between them.
func inCrowd(t *testing.T, users int, act func(n int, client *mcptt.Client)) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	server := mcptttest.NewServer(nil)
	defer server.Close()
	conn, err := mcptt.NewConn(mcptt.Config{Server: server.URL})
	require.NoError(t, err)
	defer conn.Close()

	var store mcptt.MemoryStore
	var crowd sync.WaitGroup
	for n := range users {
		crowd.Go(func() {
			client, err := mcptt.NewClient(mcptt.Config{
				User: mcptt.URI(fmt.Sprintf("sip:unit%d@fire.example", n)), PSI: server.PSI, Conn: conn, Store: &store, NoRegister: users > 100,
			})
			if assert.NoError(t, err) {
				mustReturn(t, "WaitReady", client.WaitReady)
				act(n, client)
			}
		})
	}
	crowd.Wait()
}

func TestNoResultIsStrandedBehindTheStore(t *testing.T) {
	inCrowd(t, 3000, func(_ int, client *mcptt.Client) { mustReturn(t, "WaitReady", client.WaitReady) })
}

func TestEveryCallReturnsInRealTime(t *testing.T) {
	inCrowd(t, 24, func(n int, client *mcptt.Client) {
		random := rand.New(rand.NewPCG(*firstSeed, uint64(n)))
		group := mcptt.URI(fmt.Sprintf("sip:group%d@fire.example", n))
		operations := []func(context.Context) error{
			func(ctx context.Context) error { _, err := client.SendAlert(ctx, group, nil); return err },
			func(ctx context.Context) error { return client.CancelAlert(ctx, group, nil) },
			func(ctx context.Context) error {
				_, err := client.Call(ctx, group, &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true})
				return err
			},
			func(ctx context.Context) error {
				return client.CancelEmergency(ctx, group, &mcptt.CancelOptions{Alert: true})
			},
			func(context.Context) error { return client.DismissAlert(group, "") },
			client.WaitReady,
		}
		var hands sync.WaitGroup
		for range 2 {
			order := make([]int, 10)
			for i := range order {
				order[i] = random.IntN(len(operations))
			}
			hands.Go(func() {
				for _, i := range order {
					mustReturn(t, fmt.Sprint("operation ", i, " of user ", n), operations[i])
				}
			})
		}
		hands.Wait()
		mustReturn(t, "Shutdown", client.Shutdown)
	})
}
