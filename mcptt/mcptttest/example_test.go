package mcptttest_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func Example() {
	ctx := context.Background()
	server := mcptttest.NewServer(nil)
	defer server.Close()
	client := must(mcptt.NewClient(server.Config("sip:unit7@fire.example")))
	defer client.Close()

	must(client.SendAlert(ctx, "sip:fire-1@fire.example", &mcptt.AlertOptions{Position: location.At(52.52, 13.405)}))

	request := must(server.Next(ctx, "MESSAGE"))
	fmt.Println(request.Header("P-Preferred-Service"))
	for _, alert := range server.Alerts() {
		fmt.Printf("%s at %.2f north\n", alert.User, alert.Position.Point.Latitude)
	}
	// Output:
	// urn:urn-7:3gpp-service.ims.icsi.mcptt
	// sip:unit7@fire.example at 52.52 north
}

func ExampleServer_Script() {
	server := mcptttest.NewServer(nil)
	defer server.Close()
	client := must(mcptt.NewClient(server.Config("sip:unit7@fire.example")))
	defer client.Close()

	server.Script("MESSAGE", mcptttest.Answer{Status: 403, Warning: sipmsg.WarningNotAffiliated})
	_, err := client.SendAlert(context.Background(), "sip:fire-1@fire.example", nil)

	if rejection, ok := errors.AsType[*mcptt.Rejection](err); ok {
		fmt.Println(rejection.Status, len(server.Alerts()))
	}
	// Output: 403 0
}

func ExampleServer_Notify() {
	ctx := context.Background()
	server := mcptttest.NewServer(nil)
	defer server.Close()
	console := must(mcptt.NewClient(server.Config("sip:dispatch@fire.example")))
	defer console.Close()

	outcome := must(server.Notify(ctx, console.User(), mcptttest.Content{Info: xmlbody.Info{
		CallingGroup: "sip:fire-1@fire.example",
		CallingUser:  "sip:unit7@fire.example",
		Indications:  emergency.Indications{Alert: emergency.True},
	}}))

	fmt.Println(outcome.Status, console.Alerts()[0].User)
	// Output: 200 sip:unit7@fire.example
}
