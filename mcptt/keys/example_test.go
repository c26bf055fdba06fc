package keys_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func Example() {
	server := mcptttest.NewServer(&mcptttest.Options{KMS: true, RequireProtection: true})
	defer server.Close()
	config := server.Config("sip:unit7@fire.example")
	config.Token = func(context.Context) (string, error) { return string(config.User), nil } // See package signin.

	source, err := keys.NewSource(keys.Config{User: config.User, URL: server.KMSURL, Token: config.Token})
	if err != nil {
		log.Panic(err)
	}
	defer source.Close()
	config.Protection = &mcptt.Protection{Source: source}
	client, err := mcptt.NewClient(config)
	if err != nil {
		log.Panic(err)
	}
	defer client.Close()

	// The alert waits for the key, and goes out encrypted and signed.
	_, err = client.SendAlert(context.Background(), "sip:fire-1@fire.example", nil)
	fmt.Println(err, server.Alerts()[0].User)
	// Output: <nil> sip:unit7@fire.example
}
