package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/examples/internal/report"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
)

func TestAnAlertAndAnEmergencyCanBeDismissed(t *testing.T) {
	server, flags := serve(t, nil, "-wait")
	exit := feed(t, flags, line("emergency-call", radio1, `"alert":true`), line("hangup", radio1),
		line("dismiss", radio1), line("dismiss-emergency", radio1), line("state", radio1))
	assert.Len(t, exit.Lines(`"type":"result"`, `"ok":true`), 4, exit.Out)
	assert.Len(t, exit.Lines(`"type":"state"`, `"emergency":true,"MEG":1,"MEGC":1,"MEA":1`), 1, exit.Out)
	assert.Len(t, server.Alerts(), 1, "the network is not told")
}

func TestAlertsArePrintedAgainAfterEventsWereDropped(t *testing.T) {
	server, _ := serve(t, nil)
	gateway, err := iwf.New(iwf.Config{Server: server.URL, Controlling: func(mcptt.URI) (mcptt.URI, error) { return server.ControllingPSI, nil }})
	require.NoError(t, err)
	defer gateway.Close()
	events := gateway.Events(t.Context())
	for _, id := range []mcptt.URI{radio1, radio2} {
		unit, err := gateway.Add(iwf.User{ID: id})
		require.NoError(t, err)
		_, err = unit.SendAlert(t.Context(), fire1, nil)
		require.NoError(t, err)
	}
	for e := range events {
		if raised, ok := e.Event.(mcptt.AlertRaised); ok && raised.User == radio2 && e.Client.User() == radio1 {
			break
		}
	}

	var out strings.Builder
	b := &bridge{gateway: gateway, printer: &report.Printer{Out: &out, JSON: true}}
	b.hear(t.Context(), mcptt.ClientEvent{Event: mcptt.Resynchronise{}})
	assert.Regexp(t, `"type":"alert","radio":"`+radio1+`".*"user":"`+radio2, out.String())
	assert.Regexp(t, `"radio":"`+radio2+`".*"stage":"(accepted|acknowledged)"`, out.String())
}
