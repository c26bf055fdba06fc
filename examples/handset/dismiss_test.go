package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestWhatTheNetworkWillNotEndCanBeDismissed(t *testing.T) {
	n := serve(t, nil)
	handset := n.start()
	handset.do("call emergency +alert")
	handset.do("hangup")
	n.Script("MESSAGE", mcptttest.Answer{Status: 404})
	assert.Contains(t, handset.try("cancel-alert"), `"status":404`)
	handset.requireState(true, "23311")

	handset.do("dismiss")
	handset.do("dismiss-emergency")
	handset.requireState(true, "11111")
	assert.Contains(t, handset.try("dismiss "+unit8), `"ok":false`)
	assert.Len(t, n.Alerts(), 1, "the network was told nothing")
}

func TestACallWhoseUpgradeGotNoVerdictIsUnconfirmed(t *testing.T) {
	n := serve(t, nil)
	handset := n.start()
	handset.do("call")
	n.Script("INVITE", mcptttest.Answer{Status: 504})
	handset.Type("upgrade emergency")
	assert.Contains(t, handset.Expect(`"unconfirmed":true`), `"type":"call"`)
}
