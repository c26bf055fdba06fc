package main

import (
	"encoding/json"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// tokenLoad shows that the work can be done. Its times mean nothing.
var tokenLoad = load{oneByOne: 2, together: 70, flood: 10, idleUsers: 2000}

func TestMain(m *testing.M) {
	becomePeerIfAsked()
	os.Exit(m.Run())
}

func TestJSONHasEachKeyThatHasATarget(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(&out, tokenLoad, true, ""))
	var values map[string]float64
	require.NoError(t, json.Unmarshal([]byte(out.String()), &values))
	assert.Equal(t, []string{
		"alert_latency_ratio", "alert_rate_ratio", "call_latency_ratio", "growth_ratio", "idle_user_bytes", "receive_rate_ratio",
	}, slices.Sorted(maps.Keys(values)))
}

func TestTheTableHasTheFiguresAskedFor(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(&out, tokenLoad, false, "alert latency"))
	assert.Regexp(t, `alert latency in a flood +[\d.]+ µs +[\d.]+ µs`, out.String())
	assert.Regexp(t, `durable alert latency +[\d.]+ µs +[\d.]+ µs +[\d.]+ +the library with no store`, out.String())
	assert.NotContains(t, out.String(), "rate")
	require.ErrorContains(t, run(&out, tokenLoad, false, "colour"), `no figure has "colour"`)
}
