// Command consumer uses the module as a program outside its checkout does.
package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	server := mcptttest.NewServer(nil)
	defer server.Close()
	client, err := mcptt.NewClient(server.Config("sip:unit7@fire.example"))
	if err != nil {
		return err
	}
	defer client.Close()

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	const group = "sip:fire-1@fire.example"
	if _, err := client.SendAlert(ctx, group, &mcptt.AlertOptions{Position: location.At(45, 90)}); err != nil {
		return err
	}
	fmt.Printf("%v; the server has %d\n", client.State(group).MEA, len(server.Alerts()))
	return nil
}
