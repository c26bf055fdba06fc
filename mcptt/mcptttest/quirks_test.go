package mcptttest_test

import (
	"bytes"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func withQuirks(t *testing.T, quirks mcptttest.Quirks, test func(*testing.T, *rig)) {
	t.Helper()
	withRig(t, mcptttest.Options{Quirks: quirks}, test)
}

func TestReceiptsAreLeftOutOrComeLate(t *testing.T) {
	withQuirks(t, mcptttest.Quirks{NoReceipts: true}, func(t *testing.T, r *rig) {
		unit, console := r.member(unit7), r.member(dispatch)
		unit.Do(unit.message(alertOn), 200)
		console.hears(alertOn)
		unit.Quiet()

		require.NoError(t, r.SetQuirks(mcptttest.Quirks{ReceiptDelay: time.Minute}))
		sent := time.Now()
		unit.Do(unit.message(alertOff), 200)
		console.hears(alertOff)
		unit.hears(alertOff, "alert-ind-rcvd=true")
		assert.Equal(t, time.Minute, time.Since(sent))
	})
}

func TestAnIgnoredMessageGets200AndChangesNothing(t *testing.T) {
	withQuirks(t, mcptttest.Quirks{IgnoreAlerts: true}, func(t *testing.T, r *rig) {
		unit, console := r.member(unit7), r.member(dispatch)
		unit.Do(unit.message(alertOn), 200)
		assert.Empty(t, r.Alerts())

		require.NoError(t, r.SetQuirks(mcptttest.Quirks{IgnoreCancels: true, IgnoreAffiliations: true}))
		unit.notify(alertOn)
		console.hears(alertOn)
		unit.Do(unit.message(alertOff), 200)
		r.member(unit8).Quiet()
		unit.Quiet()
		console.Quiet()
		assert.Len(t, r.Alerts(), 1)
		assert.Len(t, r.Group(fire1).Affiliated, 2)
	})
}

func TestWhatACallAsksForIsOverlooked(t *testing.T) {
	for name, c := range map[string]struct {
		quirks   mcptttest.Quirks
		heard    []string
		priority emergency.Priority
	}{
		"alert":    {mcptttest.Quirks{IgnoreAlertsInCalls: true}, []string{emergencyOn}, emergency.Emergency},
		"priority": {mcptttest.Quirks{IgnorePriorities: true}, nil, emergency.Normal},
	} {
		t.Run(name, func(t *testing.T) {
			withQuirks(t, c.quirks, func(t *testing.T, r *rig) {
				unit, console := r.member(unit7), r.member(dispatch)
				call := unit.call(prearranged, emergencyOn, alertOn)
				console.answer(c.heard...)
				assert.Empty(t, call.last.Header("Warning")+call.last.Says())
				assert.Empty(t, r.Alerts())
				assert.Equal(t, c.priority, r.Group(fire1).Priority)
			})
		})
	}
}

func (h *handset) watchRegistration() string {
	return h.request("SUBSCRIBE", "Event: reg\nExpires: 600\n"+contact)
}

func TestTheNetworkDeregistersAUser(t *testing.T) {
	withQuirks(t, mcptttest.Quirks{RewriteContact: true}, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "tcp")
		assert.Regexp(t, `^<sip:handset@10.0.1.1:5060;alias=10.0.1.1~\d+~2>;\+g.3gpp.mcptt;expires=60$`,
			unit.Do(unit.register("Expires: 60\n"), 200).Header("Contact"))
		r.Script("SUBSCRIBE", mcptttest.Answer{Status: 500}) // for the affiliations
		unit.Do(unit.watchRegistration(), 200)
		first := unit.Take("NOTIFY ")
		assert.Equal(t, "application/reginfo+xml", first.Header("Content-Type"))
		assert.Regexp(t, `version="0" state="full">.*<contact id="1" state="active" event="registered" expires="60">`, first.Body())

		require.NoError(t, r.Deregister(unit7, "deactivated"))
		last := unit.Take("NOTIFY ")
		assert.Equal(t, "terminated;reason=noresource", last.Header("Subscription-State"))
		assert.Regexp(t, `version="1" .*<contact id="1" state="terminated" event="deactivated"`, last.Body())
		assert.Empty(t, unit.Do(unit.message(alertOn), 403).Header("Warning"))
		assert.Zero(t, r.User(unit7))

		unit.Do(unit.register(""), 200)
		unit.Do(unit.watchRegistration(), 200)
		unit.Take("NOTIFY ")
		unit.notify(alertOn)
		require.NoError(t, r.Deregister(unit7, ""))
		unit.Quiet()
		unit.Do(unit.message(alertOn), 403)

		require.NoError(t, r.SetQuirks(mcptttest.Quirks{NoRegEvents: true}))
		unit.Do(unit.register(""), 200)
		unit.Do(unit.watchRegistration(), 489)
		require.ErrorContains(t, r.Deregister(unit7, "bored"), `"bored" is no event`)
		require.ErrorContains(t, r.Deregister(unit8, ""), "unknown")
	})
}

func TestEachRequestComesOnANewConnectionToTheContact(t *testing.T) {
	for transport, parameter := range map[string]string{"tcp": ";transport=tcp", "udp": ""} {
		t.Run(transport, func(t *testing.T) {
			withQuirks(t, mcptttest.Quirks{NewConnections: true}, func(t *testing.T, r *rig) {
				console := r.connect(dispatch, transport)
				listener, err := r.network.Host("10.0.1.1").Listen("tcp", ":5070")
				require.NoError(t, err)
				defer listener.Close()
				console.Do(console.request("REGISTER", "To: <"+dispatch+">\nContact: <sip:desk@10.0.1.1:5070"+parameter+">\n"), 200)
				console.Do(console.affiliation(fire1), 200)
				for _, user := range []string{unit7, unit8} {
					unit := r.member(user)
					unit.Do(unit.message(alertOn), 200)
					conn, err := listener.Accept()
					require.NoError(t, err)
					assert.Equal(t, user, siptest.Attach(t, conn).Take("MESSAGE ").Element("mcptt-calling-user-id"))
				}
				console.Quiet()
			})
		})
	}
}

func TestEachRequestComesFromANewPort(t *testing.T) {
	withQuirks(t, mcptttest.Quirks{NewPorts: true}, func(t *testing.T, r *rig) {
		console := r.connect(dispatch, "udp")
		socket, err := r.network.Host("10.0.1.1").ListenPacket("udp", ":5060")
		require.NoError(t, err)
		defer socket.Close()
		console.Do(console.register(""), 200)
		console.Do(console.affiliation(fire1), 200)
		r.member(unit7).notify(alertOn)

		datagram := make([]byte, 4096)
		_, from, err := socket.ReadFrom(datagram)
		require.NoError(t, err)
		assert.True(t, bytes.HasPrefix(datagram, []byte("MESSAGE ")))
		assert.Regexp(t, `^10.0.0.1:`, from.String())
		assert.NotEqual(t, "10.0.0.1:5060", from.String())
	})
}

func TestAServerInMemoryNeverDialsTheRealNetwork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host := simnet.New(1).Host("10.0.0.1")
		server := mcptttest.NewServer(&mcptttest.Options{Listen: host.Listen, ListenPacket: host.ListenPacket})
		defer server.Close()
		require.ErrorContains(t, server.SetQuirks(mcptttest.Quirks{NewPorts: true}), "want Options.Dial")
	})
}
