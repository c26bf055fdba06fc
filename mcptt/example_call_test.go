package mcptt_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// An ordinary call becomes an emergency with an alert, and then an ordinary one again.
func ExampleClient_Call() {
	const group = "sip:fire-1@fire.example"
	ctx := context.Background()
	server := mcptttest.NewServer(nil)
	defer server.Close()
	config := server.Config("sip:unit7@fire.example")
	config.Locator = location.At(51.5072, -0.1276)
	client, err := mcptt.NewClient(config)
	if err != nil {
		log.Panic(err)
	}
	defer client.Close()

	call, err := client.Call(ctx, group, nil)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(call.Status().Priority)

	if err := call.Upgrade(ctx, &mcptt.CallOptions{Priority: mcptt.Emergency, Alert: true}); err != nil {
		log.Panic(err)
	}
	fmt.Println(call.Status().Priority, "|", client.State(group).MEA)

	if err := call.CancelEmergency(ctx, &mcptt.CancelOptions{Alert: true}); err != nil {
		log.Panic(err)
	}
	fmt.Println(call.Status().Priority, "|", client.State(group).MEA)
	fmt.Println(call.Hangup(ctx), call.Status().Stage)
	// Output:
	// normal
	// emergency | MEA 3: emergency-alert-initiated
	// normal | MEA 1: no-alert
	// <nil> ended
}

// A call in a pre-established session needs only a REFER. The app's media plane,
// here played by the test server, reports the Connect.
func ExampleClient_PreEstablish() {
	ctx := context.Background()
	mediaPlane := make(chan mcptttest.MediaEvent, 4)
	server := mcptttest.NewServer(&mcptttest.Options{OnMedia: func(e mcptttest.MediaEvent) { mediaPlane <- e }})
	defer server.Close()
	client, err := mcptt.NewClient(server.Config("sip:unit7@fire.example"))
	if err != nil {
		log.Panic(err)
	}
	defer client.Close()

	session, err := client.PreEstablish(ctx)
	if err != nil {
		log.Panic(err)
	}
	go func() {
		connect := <-mediaPlane
		if err := session.Connected(mcptt.ConnectMessage{Identity: connect.Session, Group: connect.Group}); err != nil {
			log.Print(err)
		}
	}()

	call, err := client.Call(ctx, "sip:fire-1@fire.example", nil)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(call.Status().Stage, "in the session:", call.Status().Session == session)
	fmt.Println(call.Hangup(ctx), session.Release(ctx))
	// Output:
	// active in the session: true
	// <nil> <nil>
}
