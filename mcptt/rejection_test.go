package mcptt_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestWarningsThatMeanAnUnknownGroup(t *testing.T) {
	for _, code := range []sipmsg.WarningCode{113, 142, 163} {
		assert.ErrorIs(t, &mcptt.Rejection{Status: 404, Warning: sipmsg.Warning{Code: code}}, mcptt.ErrUnknownGroup)
	}
}
