package profile_test

import (
	"fmt"
	"log"
	"os"

	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/xmlbody"
)

func ExampleUser_Authorise() {
	user := &profile.User{
		SendAlert:     profile.Permission{Allowed: true, AnyGroup: true},
		EmergencyCall: profile.Permission{Allowed: true, Groups: []xmlbody.URI{"sip:fire-1@fire.example"}},
	}
	fmt.Println(user.Authorise(profile.SendAlert, "sip:fire-2@fire.example"))
	fmt.Println(user.Authorise(profile.EmergencyCall, "sip:fire-2@fire.example"))
	fmt.Println(user.Authorise(profile.CancelEmergency, "sip:fire-1@fire.example"))
	// Output:
	// <nil>
	// user profile: <MCPTTGroupInitiation> does not allow the emergency call on "sip:fire-2@fire.example"
	// user profile: <allow-cancel-group-emergency> does not allow the emergency cancellation on "sip:fire-1@fire.example"
}

func ExampleParseServiceConfig() {
	data, err := os.ReadFile("../testdata/documents/service-config.xml")
	if err != nil {
		log.Fatal(err)
	}
	config, err := profile.ParseServiceConfig(data)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("Resource-Priority:", config.Emergency)
	// Output: Resource-Priority: mcpttp.13
}
