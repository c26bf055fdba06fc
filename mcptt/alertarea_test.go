package mcptt_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/mcptt"
)

func TestAnAlertAreaIsReportedAndRaisesNothing(t *testing.T) {
	withCallPeer(t, func(p *callPeer) {
		for _, entered := range []bool{true, false} {
			p.notify(fmt.Sprintf("<anyExt><emergency-alert-area-ind>%t</emergency-alert-area-ind></anyExt>", entered))
			assert.Equal(p, []mcptt.Event{mcptt.AlertArea{Group: fire1, Entered: entered}}, p.events())
		}
		p.state("clear")
		p.Quiet()
	})
}
