package mobile_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/mcptt/mobile"
)

type alarm chan int64

func (a alarm) WakeAt(unixMillis int64) { a <- unixMillis }

func TestAppIsToldWhenToWake(t *testing.T) {
	times, began := make(alarm, 100), time.Now()
	a := start(t, serve(t, nil), unit7, func(c *mobile.Config) { c.Alarm, c.KeepAliveSeconds = times, 600 })
	assert.WithinRange(t, time.UnixMilli(<-times), began, time.Now().Add(600*time.Second))
	assert.WithinRange(t, time.UnixMilli(a.Wake()), began, time.Now().Add(600*time.Second))
	a.Close()
	assert.Zero(t, a.Wake())
}
