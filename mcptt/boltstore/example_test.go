package boltstore_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/boltstore"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

// A handset that is restarted in an emergency is still in it.
func Example() {
	const group = "sip:fire-1@fire.example"
	server := mcptttest.NewServer(nil)
	defer server.Close()
	dir, err := os.MkdirTemp("", "handset")
	check(err)
	defer os.RemoveAll(dir)

	run := func(use func(*mcptt.Client)) {
		store, err := boltstore.Open(filepath.Join(dir, "state.db"))
		check(err)
		defer store.Close()
		config := server.Config("sip:unit7@fire.example")
		config.Store = store
		client, err := mcptt.NewClient(config)
		check(err)
		defer client.Close()
		use(client)
	}
	run(func(client *mcptt.Client) {
		_, err := client.SendAlert(context.Background(), group, nil)
		check(err)
	})
	run(func(client *mcptt.Client) {
		state := client.State(group)
		fmt.Println(state.Emergency, state.MEA)
	})
	// Output: true MEA 3: emergency-alert-initiated
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
