//go:build interop

package interop_test

import (
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
)

// joinAndOverhear also returns the messages that the user receives and that match a pattern.
func (n *network) joinAndOverhear(id mcptt.URI, pattern string) (*user, <-chan string) {
	n.t.Helper()
	config, wanted, matches := n.config(id), regexp.MustCompile(pattern), make(chan string, 1000)
	keep := config.Trace
	config.Trace = func(trace mcptt.Trace) {
		keep(trace)
		if !trace.Sent && wanted.Match(trace.Message) {
			matches <- string(trace.Message)
		}
	}
	return n.joinWith(config), matches
}

func (n *network) take(messages <-chan string) string {
	n.t.Helper()
	select {
	case message := <-messages:
		return message
	case <-n.ctx.Done():
		require.FailNow(n.t, "the message never came")
		return ""
	}
}

func TestKamailioRewritesTheContactAndGrantsItBriefly(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			n := newNetwork(t, access{transport: transport, define: "REWRITE"})
			console, grants := n.joinAndOverhear(dispatcher, `(?s)^SIP/2.0 200 .*CSeq: \d+ REGISTER`)
			for range 4 { // The first binding has expired by then.
				require.Regexp(t, `Contact: <[^>]*;alias=127.0.0.1~\d+~\d[^>]*>;expires=4`, n.take(grants))
			}
			require.True(t, n.registered(dispatcher))
			n.alertAndCancel(n.join(unit7), console)
		})
	}
}

func TestKamailioLosesTheRegistration(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			n := newNetwork(t, access{transport: transport})
			console := n.join(dispatcher)
			handset, refusals := n.joinAndOverhear(unit7, `(?s)^SIP/2.0 403 Not Registered.*CSeq: \d+ (MESSAGE|INVITE)`)

			n.forget(unit7)
			n.alertAndCancel(handset, console)
			assert.Contains(t, n.take(refusals), " MESSAGE\r\n")

			n.forget(unit7)
			n.callInEmergency(handset, console)
			assert.Contains(t, n.take(refusals), " INVITE\r\n")
		})
	}
}

func TestKamailioDeliversALargeAlertToAUDPClientByTCP(t *testing.T) {
	n := newNetwork(t, access{transport: "udp", define: "LARGE_BY_TCP"})
	console, notifications := n.joinAndOverhear(dispatcher, `^MESSAGE `)
	n.alertAndCancel(n.join(unit7), console)

	alert := n.take(notifications)
	assert.Greater(t, len(alert), 1300)
	assert.Regexp(t, `^MESSAGE sip:[^;]+ SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1:`+strconv.Itoa(n.port), alert, "to a Contact for UDP")
}
