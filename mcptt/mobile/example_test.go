package mobile_test

import (
	"fmt"

	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/mobile"
)

func Example() {
	server := mcptttest.NewServer(nil)
	defer server.Close()

	config := mobile.NewConfig()
	config.User, config.PSI, config.Server = "sip:unit7@fire.example", string(server.PSI), server.URL
	client, err := mobile.NewClient(config, nil)
	if err != nil {
		fmt.Println(err)
		return
	}
	defer client.Close()

	client.SetPosition(mobile.NewPosition(52.52, 13.405))
	result := client.SendAlert("sip:fire-1@fire.example")
	fmt.Println(result.OK, client.State("sip:fire-1@fire.example").MEA)
	// Output: true 3
}
