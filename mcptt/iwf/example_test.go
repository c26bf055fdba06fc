package iwf_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/iwf"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/profile"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A radio's emergency button becomes an emergency call with an alert.
func Example() {
	const group = "sip:fire-1@fire.example"
	ctx := context.Background()
	server := mcptttest.NewServer(nil)
	defer server.Close()

	gateway := must(iwf.New(iwf.Config{
		Server:      server.URL,
		Controlling: func(mcptt.URI) (mcptt.URI, error) { return server.ControllingPSI, nil },
		Policy: func(_ mcptt.URI, action profile.Action, _ mcptt.URI) error {
			if action == profile.CancelEmergency {
				return errors.New("only a dispatcher ends an emergency")
			}
			return nil
		},
	}))
	defer gateway.Close()

	radio := must(gateway.Add(iwf.User{ID: "sip:radio1@lmr.example"}))
	call := must(radio.Call(ctx, group, &mcptt.CallOptions{
		Priority: mcptt.Emergency, Alert: true, Position: location.At(52.52, 13.405),
	}))
	fmt.Println(radio.State(group).MEGC)
	fmt.Println("alert of", server.Alerts()[0].User)
	fmt.Println("cancel refused:", errors.Is(call.CancelEmergency(ctx, nil), mcptt.ErrNotAuthorised))
	// Output:
	// MEGC 3: emergency-call-granted
	// alert of sip:radio1@lmr.example
	// cancel refused: true
}
