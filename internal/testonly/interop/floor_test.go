//go:build interop

package interop_test

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// dump holds the datagrams that its sockets send, in the form that text2pcap reads.
type dump struct {
	mu   sync.Mutex
	text strings.Builder
}

type dumpedSocket struct {
	net.PacketConn
	dump *dump
}

func (d *dump) listen(network, address string) (net.PacketConn, error) {
	conn, err := net.ListenPacket(network, address)
	return dumpedSocket{conn, d}, err
}

func (s dumpedSocket) WriteTo(payload []byte, to net.Addr) (int, error) {
	s.dump.mu.Lock()
	fmt.Fprintf(&s.dump.text, "000000 % x\n", payload)
	s.dump.mu.Unlock()
	return s.PacketConn.WriteTo(payload, to)
}

// decode returns a line for each datagram, with the fields that tshark found in it as "name=value".
func (d *dump) decode(t *testing.T) (packets []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	capture := filepath.Join(t.TempDir(), "floor.pcap")
	text2pcap := exec.Command("text2pcap", "-q", "-u", "5000,5002", "-", capture)
	text2pcap.Stdin = strings.NewReader(d.text.String())
	require.NoError(t, text2pcap.Run())

	const data = "rtcp.app_data.mcptt."
	fields := []string{
		"rtcp.pt", "rtcp.app.name", "rtcp.app.subtype", data + "priority", data + "duration", data + "rej_cause.floor_deny",
		data + "rej_cause.floor_revoke", data + "queue_pos_inf", "rtcp.mcptt.granted_partys_id", data + "perm_to_req_floor",
		data + "source", data + "msg_type", data + "floor_ind", data + "loc_type", "_ws.malformed", "_ws.expert.message",
	}
	args := []string{"-r", capture, "-d", "udp.port==5002,rtcp", "-T", "fields"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	output, err := exec.Command("tshark", args...).Output()
	require.NoError(t, err)
	for line := range strings.Lines(string(output)) {
		var found []string
		for i, value := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			if value != "" {
				found = append(found, fields[i][strings.LastIndex(fields[i], ".")+1:]+"="+value)
			}
		}
		packets = append(packets, strings.TrimPrefix(strings.Join(found, " "), "pt=204 "))
	}
	return packets
}

func (u *user) awaitFloor(stage mcptt.FloorStage) {
	u.t.Helper()
	await(u, func(e mcptt.FloorChanged) bool { return e.Status.Stage == stage })
}

func TestTsharkReadsFloorControl(t *testing.T) {
	ctx := limited(t)
	var fromClients, fromServer dump
	server := mcptttest.NewServer(&mcptttest.Options{
		PSI: psi, Floor: true, Listen: net.Listen, ListenPacket: fromServer.listen,
		Groups: []mcptttest.Group{{ID: group, Members: []mcptt.URI{unit7, unit9}}},
	})
	defer server.Close()
	join := func(id mcptt.URI, options floor.Options) *user {
		config := server.Config(id)
		options.ListenPacket = fromClients.listen
		config.Floor = floor.On(&options)
		u := newUser(ctx, t, config)
		require.NoError(t, u.WaitReady(ctx))
		return u
	}
	talker := join(unit9, floor.Options{Priority: 5, KeepAlive: time.Minute})
	victim := join(unit7, floor.Options{NoQueueing: true})

	_, err := talker.PreEstablish(ctx)
	require.NoError(t, err)
	ordinary, err := talker.Call(ctx, group, nil)
	require.NoError(t, err)
	talker.awaitFloor(mcptt.FloorGranted)
	victim.awaitFloor(mcptt.FloorTaken)
	call := victim.Calls()[0]
	require.NoError(t, call.PressTalk())
	victim.awaitFloor(mcptt.FloorDenied)

	require.NoError(t, call.Upgrade(ctx, nil))
	victim.awaitFloor(mcptt.FloorGranted)
	require.NoError(t, server.Wait(ctx, func() bool { return ordinary.Status().Priority == mcptt.Emergency }))
	require.NoError(t, ordinary.PressTalk())
	talker.awaitFloor(mcptt.FloorQueued)
	require.NoError(t, ordinary.PressTalk())
	require.NoError(t, call.ReleaseTalk())
	talker.awaitFloor(mcptt.FloorGranted)
	require.NoError(t, ordinary.ReleaseTalk())
	victim.awaitFloor(mcptt.FloorIdle)

	// The indicator is 32768 for a normal call and 4096 for an emergency, plus 1024 for queueing.
	clients, servers := fromClients.decode(t), fromServer.decode(t)
	assert.Subset(t, clients, []string{
		"name=MCPT subtype=0 floor_ind=32768 loc_type=0", // The server offered the callee no mc_priority.
		"name=MCPT subtype=0 priority=5 floor_ind=5120 loc_type=0",
		"name=MCPT subtype=4 floor_ind=4096",
		"name=MCPT subtype=8",
		"name=MCPT subtype=10 source=0 msg_type=1",
		"name=MCPT subtype=10 source=0 msg_type=2",
		"name=MCPC subtype=2",
		"pt=201",
	})
	assert.Subset(t, servers, []string{
		"name=MCPT subtype=17 duration=30 floor_ind=5120",
		"name=MCPT subtype=18 granted_partys_id=" + string(unit9) + " perm_to_req_floor=1 floor_ind=33792",
		"name=MCPT subtype=3 floor_deny=1 floor_ind=33792",
		"name=MCPT subtype=21 floor_ind=5120",
		"name=MCPT subtype=6 floor_revoke=4 floor_ind=5120",
		"name=MCPT subtype=9 queue_pos_inf=1 floor_ind=5120",
		"name=MCPC subtype=16",
	})
	assert.NotRegexp(t, "malformed=|message=", fmt.Sprint(clients, servers))
}

func TestTheClientAloneLinksNoFloorControl(t *testing.T) {
	deps, err := exec.Command("go", "list", "-deps", "github.com/mcptt-go/sdk/mcptt").Output()
	require.NoError(t, err)
	assert.Contains(t, string(deps), "pion/sdp")
	assert.NotRegexp(t, "mcptt/floor|floormsg|floorport|pion/(rtp|rtcp|srtp)", string(deps))
}

func TestFloorControlFollowsANewKeyInMidCall(t *testing.T) {
	ctx := limited(t)
	var sent dump
	server := mcptttest.NewServer(&mcptttest.Options{
		Floor: true, KMS: true, RequireProtection: true, Groups: []mcptttest.Group{{ID: group, Members: []mcptt.URI{unit7, unit9}}},
	})
	defer server.Close()
	join := func(id mcptt.URI) *user {
		config := server.Config(id)
		config.Token = func(context.Context) (string, error) { return string(id), nil }
		source, err := keys.NewSource(keys.Config{User: id, URL: server.KMSURL, Token: config.Token})
		require.NoError(t, err)
		t.Cleanup(func() { source.Close() })
		config.Protection, config.Floor = &mcptt.Protection{Source: source}, floor.On(&floor.Options{ListenPacket: sent.listen})
		u := newUser(ctx, t, config)
		require.NoError(t, u.WaitReady(ctx))
		return u
	}
	talker, listener := join(unit7), join(unit9)
	call, err := talker.Call(ctx, group, nil)
	require.NoError(t, err)
	listener.awaitFloor(mcptt.FloorTaken)
	for _, id := range []mcptt.URI{unit7, unit9} {
		_, err := server.ReplaceKey(ctx, id)
		require.NoError(t, err)
	}
	require.NoError(t, call.ReleaseTalk())
	listener.awaitFloor(mcptt.FloorIdle)
	talker.awaitFloor(mcptt.FloorIdle)

	sent.mu.Lock()
	defer sent.mu.Unlock()
	keyIDs := regexp.MustCompile(`(?m)( ..){4}$`).FindAllString(sent.text.String(), -1)
	assert.GreaterOrEqual(t, len(slices.Compact(slices.Sorted(slices.Values(keyIDs)))), 3, "the listener's first key, and the new ones")
	assert.NotContains(t, sent.text.String(), "4d 43 50 54", "MCPT in clear")
}
