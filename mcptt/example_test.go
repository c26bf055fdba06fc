package mcptt_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// A firefighter raises an alert, starts an emergency call, and ends both.
func Example() {
	server := mcptttest.NewServer(nil) // stands in for the operator's network
	defer server.Close()

	client, err := mcptt.NewClient(mcptt.Config{
		User: "sip:unit7@fire.example", Server: server.URL, PSI: server.PSI,
		Locator: location.At(52.52, 13.405),
	})
	if err != nil {
		log.Panic(err)
	}
	defer client.Close()

	const group = "sip:fire-1@fire.example"
	ctx := context.Background()
	if _, err := client.SendAlert(ctx, group, nil); err != nil {
		log.Panic(err)
	}
	fmt.Println(client.State(group).MEA)

	call, err := client.Call(ctx, group, &mcptt.CallOptions{Priority: mcptt.Emergency})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(client.State(group).MEG)

	if err := errors.Join(call.CancelEmergency(ctx, nil), client.CancelAlert(ctx, group, nil)); err != nil {
		log.Panic(err)
	}
	fmt.Println("in emergency:", client.State(group).Emergency)
	// Output:
	// MEA 3: emergency-alert-initiated
	// MEG 2: in-progress
	// in emergency: false
}

// An alert is accepted, refused with a reason, or still being tried.
func ExampleClient_SendAlert() {
	server := mcptttest.NewServer(&mcptttest.Options{
		Groups: []mcptttest.Group{{ID: "sip:fire-1@fire.example"}}, ListedGroupsOnly: true,
	})
	client, err := mcptt.NewClient(server.Config("sip:unit7@fire.example"))
	if err != nil {
		log.Panic(err)
	}
	defer client.Close()

	press := func(group mcptt.URI, patience time.Duration) {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		_, err := client.SendAlert(ctx, group, &mcptt.AlertOptions{Position: location.At(52.52, 13.405)})
		switch rejection, refused := errors.AsType[*mcptt.Rejection](err); {
		case err == nil:
			fmt.Println("accepted")
		case errors.Is(err, mcptt.ErrPending):
			fmt.Println("not through yet, and still being tried")
		case refused:
			fmt.Println("refused:", rejection.Status, rejection.Warning)
		default:
			fmt.Println("not sent:", err)
		}
	}
	press("sip:fire-1@fire.example", time.Minute)
	press("sip:fire-99@fire.example", time.Minute)
	server.Close()
	press("sip:fire-1@fire.example", 10*time.Millisecond)
	// Output:
	// accepted
	// refused: 404 113 group document does not exist
	// not through yet, and still being tried
}

// A console hears of an alert, and cancels it.
func ExampleClient_Events() {
	const group, console = "sip:fire-1@fire.example", "sip:dispatcher@fire.example"
	server := mcptttest.NewServer(&mcptttest.Options{Groups: []mcptttest.Group{{ID: group, Members: []mcptt.URI{console}}}})
	defer server.Close()
	ctx := context.Background()

	handset, err := mcptt.NewClient(server.Config("sip:unit7@fire.example"))
	if err != nil {
		log.Panic(err)
	}
	defer handset.Close()
	if _, err := handset.SendAlert(ctx, group, &mcptt.AlertOptions{Position: location.At(52.52, 13.405)}); err != nil {
		log.Panic(err)
	}

	client, err := mcptt.NewClient(server.Config(console))
	if err != nil {
		log.Panic(err)
	}
	defer client.Close()
	for event := range client.Events(ctx) {
		switch e := event.(type) {
		case mcptt.AlertRaised:
			fmt.Printf("%s needs help at %.3f, %.3f\n", e.User, e.Position.Point.Latitude, e.Position.Point.Longitude)
			if err := client.CancelAlert(ctx, e.Group, &mcptt.CancelOptions{User: e.User}); err != nil {
				log.Panic(err)
			}
		case mcptt.AlertCancelled:
			fmt.Println("alerts left:", len(client.Alerts()))
			return
		case mcptt.Resynchronise:
			fmt.Println("fell behind; the board is", client.Alerts())
		}
	}
	// Output:
	// sip:unit7@fire.example needs help at 52.520, 13.405
	// alerts left: 0
}

// Two users share one connection, and each has a state of its own.
func ExampleNewConn() {
	server := mcptttest.NewServer(nil)
	defer server.Close()

	conn, err := mcptt.NewConn(mcptt.Config{Server: server.URL})
	if err != nil {
		log.Panic(err)
	}
	defer conn.Close() // closes its clients too

	var clients []*mcptt.Client
	for _, user := range []mcptt.URI{"sip:unit7@fire.example", "sip:unit8@fire.example"} {
		client, err := mcptt.NewClient(mcptt.Config{User: user, PSI: server.PSI, Conn: conn})
		if err != nil {
			log.Panic(err)
		}
		clients = append(clients, client)
	}

	const group = "sip:fire-1@fire.example"
	if _, err := clients[0].SendAlert(context.Background(), group, nil); err != nil {
		log.Panic(err)
	}
	for _, client := range clients {
		fmt.Println(client.User(), client.State(group).MEA)
	}
	// Output:
	// sip:unit7@fire.example MEA 3: emergency-alert-initiated
	// sip:unit8@fire.example MEA 1: no-alert
}
