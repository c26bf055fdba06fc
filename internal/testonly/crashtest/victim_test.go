package crashtest

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"testing"

	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/boltstore"
)

const (
	unit7 mcptt.URI = "sip:unit7@fire.example"
	psi   mcptt.URI = "sip:mcptt@mcptt.example"
	// victimVariable makes the test binary a victim, and names its life.
	victimVariable = "CRASHTEST_LIFE"
)

func TestMain(m *testing.M) {
	if life := os.Getenv(victimVariable); life != "" {
		log.Fatal(live(life, os.Args[1], os.Args[2]))
	}
	os.Exit(m.Run())
}

// live raises one alert after another, and prints a line for each thing that the
// client reports: a status, a group and a user.
func live(life, server, path string) error {
	fmt.Println("starting")
	store, err := boltstore.Open(path)
	if err != nil {
		return err
	}
	client, err := mcptt.NewClient(mcptt.Config{User: unit7, PSI: psi, Server: server, NoRegister: true, Store: store})
	if err != nil {
		return err
	}
	ctx := context.Background()
	go printReports(client.Events(ctx), client)
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		log.Fatal("the test has gone")
	}()
	impatient, cancel := context.WithCancel(ctx)
	cancel()
	for n := range 8 {
		wait := ctx
		if n%2 == 0 {
			wait = impatient
		}
		group := mcptt.URI(fmt.Sprintf("sip:life%s-%d@fire.example", life, n))
		alert, _ := client.SendAlert(wait, group, &mcptt.AlertOptions{Position: location.At(45, 90)})
		fmt.Println(alert.Status, group, unit7)
	}
	select {}
}

func printReports(events <-chan mcptt.Event, client *mcptt.Client) {
	known := map[mcptt.URI]bool{}
	for _, alert := range client.Alerts() {
		known[alert.User] = true
	}
	for event := range events {
		switch event := event.(type) {
		case mcptt.AlertProgress:
			fmt.Println(event.Status, event.Group, unit7)
		case mcptt.AlertRaised:
			if !known[event.User] {
				fmt.Println(event.Status, event.Group, event.User)
			}
		case mcptt.Problem:
			fmt.Println("problem", event.Err)
		}
	}
}
