package crashtest

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/boltstore"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

var kills = flag.Int("kills", 100, "how many times to kill the process")

type alertID struct{ group, user mcptt.URI }

// witness remembers the furthest status in which each alert was reported.
type witness map[alertID]mcptt.AlertStatus

func (w witness) hear(id alertID, status mcptt.AlertStatus) {
	if status == mcptt.AlertAcknowledged {
		status = mcptt.AlertAccepted
	}
	if w[id] != mcptt.AlertAccepted {
		w[id] = status
	}
}

func TestNoReportedAlertIsLostToSIGKILL(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 9*time.Minute)
	defer cancel()
	server := mcptttest.NewServer(nil)
	defer server.Close()
	path, reported, random := filepath.Join(t.TempDir(), "state.db"), witness{}, rand.New(rand.NewPCG(1, 2))

	for life := range *kills {
		// This life's first alert stays pending throughout it.
		server.Script("MESSAGE")
		server.Script("MESSAGE", mcptttest.Answer{Status: 503, Repeat: true, When: func(r mcptttest.Request) bool {
			return r.Info.RequestURI == mcptt.URI(fmt.Sprintf("sip:life%d-0@fire.example", life))
		}})
		for id, status := range liveAndDie(ctx, t, server, path, life, 1+random.IntN(20)) {
			reported.hear(id, status)
		}
		requireStored(t, path, reported)
	}
	counts := map[mcptt.AlertStatus]int{}
	for _, status := range reported {
		counts[status]++
	}
	t.Logf("after %d kills, by the last status reported: %v", *kills, counts)
	assert.Positive(t, counts[mcptt.AlertAccepted])
	assert.Positive(t, counts[mcptt.AlertReceived])

	server.Script("MESSAGE")
	_, stop := startClient(t, path, mcptt.Config{Server: server.URL})
	defer stop()
	require.NoError(t, server.Wait(ctx, func() bool {
		for _, alert := range server.Alerts() {
			delete(reported, alertID{alert.Group, alert.User})
		}
		for id := range reported {
			if id.user == unit7 {
				return false
			}
		}
		return true
	}), "every pending alert arrives in the end")
}

// liveAndDie kills a victim once it has printed some lines. It does not wait to be
// read, so the signal finds it anywhere. The result is all that it reported, by a
// line or by a 200.
func liveAndDie(ctx context.Context, t *testing.T, server *mcptttest.Server, path string, life, lines int) witness {
	victim := exec.CommandContext(ctx, os.Args[0], server.URL, path)
	victim.Env, victim.Stderr = append(os.Environ(), fmt.Sprint(victimVariable, "=", life)), os.Stderr
	_, err := victim.StdinPipe()
	require.NoError(t, err)
	output, err := victim.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, victim.Start())

	alive, died := context.WithCancel(ctx)
	var answered []alertID
	var notifier sync.WaitGroup
	notifier.Go(func() { answered = notify(alive, server, life) })

	heard, stalled := witness{}, false
	for scanner := bufio.NewScanner(output); scanner.Scan(); {
		if lines--; lines == 0 {
			require.NoError(t, victim.Process.Kill())
		}
		switch words := strings.Fields(scanner.Text()); words[0] {
		case "starting":
		case "problem":
			require.Contains(t, scanner.Text(), "a write has taken over")
			stalled = true
		default:
			heard.hear(alertID{mcptt.URI(words[1]), mcptt.URI(words[2])}, mcptt.AlertStatus(words[0]))
		}
	}
	require.Error(t, victim.Wait())
	require.LessOrEqual(t, lines, 0, "it died by itself")
	died()
	notifier.Wait()
	if stalled {
		t.Logf("life %d does not count: the disk stalled, and the client said so", life)
		return nil
	}
	for _, id := range answered {
		heard.hear(id, mcptt.AlertReceived)
	}
	return heard
}

// notify sends the alerts of other users, and returns those that got a 200.
func notify(ctx context.Context, server *mcptttest.Server, life int) (answered []alertID) {
	for n := range 4 {
		id := alertID{"sip:fire-1@fire.example", mcptt.URI(fmt.Sprintf("sip:radio%d-%d@fire.example", life, n))}
		outcome, err := server.Notify(ctx, unit7, mcptttest.Content{Info: xmlbody.Info{
			CallingGroup: id.group, CallingUser: id.user, Indications: emergency.Indications{Alert: emergency.True},
		}})
		if err != nil || outcome.Status != 200 {
			break
		}
		answered = append(answered, id)
	}
	return answered
}

// requireStored looks at a copy, with no network, and leaves the recovery of the
// file itself to the next victim.
func requireStored(t *testing.T, path string, reported witness) {
	file, err := os.ReadFile(path)
	if !errors.Is(err, fs.ErrNotExist) {
		require.NoError(t, err)
	}
	require.NoError(t, os.WriteFile(path+".copy", file, 0o600))
	client, stop := startClient(t, path+".copy", mcptt.Config{
		Server: "tcp://127.0.0.1",
		Dial:   func(context.Context, string, string) (net.Conn, error) { return nil, net.ErrClosed },
	})
	defer stop()
	found := witness{}
	for _, alert := range client.Alerts() {
		found.hear(alertID{alert.Group, alert.User}, alert.Status)
	}
	for id, status := range reported {
		if found[id] != status && (status != mcptt.AlertPending || found[id] != mcptt.AlertAccepted) {
			t.Fatalf("%v was reported as %s, and is now %q", id, status, found[id])
		}
	}
	if len(reported) > 0 {
		require.True(t, client.State("").Emergency)
	}
	aside, err := filepath.Glob(path + "*.damaged-*")
	require.NoError(t, err)
	require.Empty(t, aside)
}

func startClient(t *testing.T, path string, config mcptt.Config) (_ *mcptt.Client, stop func()) {
	store, err := boltstore.Open(path)
	require.NoError(t, err)
	config.User, config.PSI, config.NoRegister, config.Store = unit7, psi, true, store
	client, err := mcptt.NewClient(config)
	require.NoError(t, err)
	return client, func() { assert.NoError(t, errors.Join(client.Close(), store.Close())) }
}
