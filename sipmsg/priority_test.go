package sipmsg_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestPriorityLevel(t *testing.T) {
	for _, test := range []struct {
		priorities sipmsg.Priorities
		header     string
		want       emergency.Priority
		found      bool
	}{
		{sipmsg.Priorities{}, "MCPTTP.15", emergency.Emergency, true},
		{sipmsg.Priorities{}, "ets.0, mcpttp.10 ,mcpttp.0", emergency.ImminentPeril, true},
		{sipmsg.Priorities{}, "mcpttp.0", emergency.Normal, true},
		{sipmsg.Priorities{}, "mcpttp.14", emergency.Normal, false},
		{sipmsg.Priorities{Emergency: "mcptt.0"}, "mcptt.0", emergency.Emergency, true},
		{sipmsg.Priorities{Emergency: "mcptt.0"}, "mcpttp.15", emergency.Normal, false},
		{sipmsg.Priorities{Emergency: "mcpttp.10"}, "mcpttp.10", emergency.ImminentPeril, true},
	} {
		level, found := test.priorities.Level(parseRequest(incoming("INVITE", "Resource-Priority: "+test.header)))
		assert.Equal(t, test.want, level, "%+v", test)
		assert.Equal(t, test.found, found, "%+v", test)
	}
}

func TestPrioritiesValidate(t *testing.T) {
	require.NoError(t, sipmsg.Priorities{Normal: "mcpttq.0"}.Validate())
	for _, bad := range []sipmsg.ResourcePriority{"15", "mcpttp.", ".1", "a.b.c", "mcpttp.1, ets.0", "mcpttp. 1"} {
		require.ErrorContains(t, sipmsg.Priorities{ImminentPeril: bad}.Validate(), "Priorities.ImminentPeril", bad)
	}
}

func TestParseDialect(t *testing.T) {
	for list, want := range map[string]sipmsg.Dialect{
		"": 0, "early": sipmsg.EarlyDraft, "plain": sipmsg.PlainIndicators, "Plain , EARLY,": sipmsg.EarlyDraft | sipmsg.PlainIndicators,
	} {
		assert.Equal(t, want, must(sipmsg.ParseDialect(list)))
		assert.Equal(t, want, must(sipmsg.ParseDialect(want.String())))
	}
	_, err := sipmsg.ParseDialect("early,late")
	require.ErrorContains(t, err, `unknown dialect "late"`)
}
