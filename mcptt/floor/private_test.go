package floor_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
)

func TestAPrivateCallHasAFloorUnlessItAsksForNone(t *testing.T) {
	for _, inSession := range []bool{false, true} {
		for _, without := range []bool{false, true} {
			withServer(t, func(l *lab) {
				caller, callee := l.join(unit7, floor.Options{}), l.join(unit8, floor.Options{})
				if inSession {
					must(caller.PreEstablish(l.ctx))
				}
				call, err := caller.PrivateCall(l.ctx, unit8, &mcptt.PrivateCallOptions{Priority: mcptt.Emergency, NoFloorControl: without})
				require.NoError(l, err)
				caller.changes()
				assert.Equal(l, mcptt.Emergency, callee.call().Status().Priority)
				if without {
					require.ErrorIs(l, call.PressTalk(), errors.ErrUnsupported, "session: %v", inSession)
					return
				}
				assert.Equal(l, mcptt.FloorGranted, call.Status().Floor.Stage, "session: %v", inSession)
			})
		}
	}
}
