package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAPrivateCallIsUpgradedCancelledAndLeft(t *testing.T) {
	n := serve(t, nil)
	caller, callee := n.start(), n.start("-user", unit8)
	requirePrivateState := func(rest string) {
		t.Helper()
		caller.Type("state " + unit8)
		assert.Equal(t, `{"type":"state","peer":"`+unit8+`",`+rest+`}`, caller.Expect(`"type":"state"`))
	}
	for _, wrong := range []string{
		"private", "private emergency", "private " + unit7, "private " + fire1, "private " + unit8 + " peril",
		"upgrade emergency " + unit8, "cancel emergency " + unit8, "hangup " + unit8, "call emergency " + unit8,
	} {
		assert.Contains(t, caller.try(wrong), `"ok":false`, wrong)
	}
	assert.Empty(t, n.Requests("INVITE"))

	assert.Contains(t, caller.try("private "+unit8), `"priority":"normal"`)
	assert.Contains(t, caller.try("upgrade emergency +alert "+unit8), `"priority":"emergency"`)
	callee.Expect(`{"type":"alert","peer":"` + unit7 + `","user":"` + unit7 + `"`)
	requirePrivateState(`"emergency":true,"MEPP":2,"MEPC":3,"MPEA":3`)
	caller.requireState(true, "11111")

	caller.do("cancel emergency +alert " + unit8)
	callee.Expect(`{"type":"alert-cancelled","peer":"` + unit7 + `"`)
	requirePrivateState(`"emergency":false,"MEPP":1,"MEPC":1,"MPEA":1`)
	caller.do("hangup " + unit8)

	caller.do("private " + unit8 + " emergency +alert")
	callee.Expect(`{"type":"alert",`)
	callee.do("cancel-alert " + unit7)
	caller.Expect(`{"type":"alert-cancelled","peer":"` + unit8 + `"`)
	requirePrivateState(`"emergency":true,"MEPP":1,"MEPC":1,"MPEA":1`)
}
