package signin_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcptt-go/sdk/mcptt/signin"
)

func ExampleLoginWithPassword() {
	_, provider := listen() // A real one's addresses come from profile.ParseInitialConfig.
	defer provider.Close()
	config := signin.Config{AuthURL: provider.URL + "/authorize", TokenURL: provider.URL + "/token", ClientID: "handset"}

	session, err := signin.LoginWithPassword(context.Background(), config, "unit7", password)
	if err != nil {
		log.Panic(err)
	}
	// These two are User and Token in the configurations of packages mcptt and keys.
	token, err := session.Token(context.Background())
	fmt.Println(session.User(), token, err)
	// Output: sip:unit7@fire.example access-1 <nil>
}
