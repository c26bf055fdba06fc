package mcptt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestTheRedButtonFromAlertToAllClear(t *testing.T) {
	for _, transport := range []string{"tcp", "udp"} {
		t.Run(transport, func(t *testing.T) {
			options := mcptttest.Options{Users: []mcptttest.User{{ID: unit7, Organisation: "Station 4"}}}
			inLab(t, options, func(l *lab) {
				over := func(c *mcptt.Config) { c.Server = transport + "://127.0.0.1:5060" }
				console := l.join(dispatcher, over)
				handset := l.join(unit7, over, func(c *mcptt.Config) { c.Locator = location.At(-33.8568, -70.6483) })

				alert, err := handset.SendAlert(l.ctx, fire1, nil)
				require.NoError(l, err)
				assert.Contains(l, []mcptt.AlertStatus{mcptt.AlertAccepted, mcptt.AlertAcknowledged}, alert.Status)
				handset.requireState(fire1, "set MEA=3")
				seen := next[mcptt.AlertRaised](console)
				assert.Equal(l, []string{string(unit7), string(fire1), "Station 4"}, []string{string(seen.User), string(seen.Group), seen.Organisation})
				assert.InDelta(l, -33.8568, seen.Position.Point.Latitude, 1e-4)
				assert.InDelta(l, -70.6483, seen.Position.Point.Longitude, 1e-4)

				call, err := handset.Call(l.ctx, fire1, nil)
				require.NoError(l, err)
				assert.Equal(l, mcptt.Emergency, call.Status().Priority)
				handset.requireState(fire1, "set MEG=2 MEGC=3 MEA=3")
				assert.Equal(l, mcptt.Emergency, next[mcptt.IncomingCall](console).Status.Priority)
				l.settle()
				require.Len(l, console.Alerts(), 1)

				require.NoError(l, call.CancelEmergency(l.ctx, &mcptt.CancelOptions{Alert: true}))
				handset.requireState(fire1, "clear")
				assert.Equal(l, mcptt.AlertCancelled{Group: fire1, User: unit7, By: unit7}, next[mcptt.AlertCancelled](console))
				require.NoError(l, call.Hangup(l.ctx))
				l.settle()
				console.requireState(fire1, "clear")
				assert.Empty(l, console.Alerts())
				assert.Empty(l, only[mcptt.Problem](handset.drain()))
			})
		})
	}
}
