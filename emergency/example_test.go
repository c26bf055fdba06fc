package emergency_test

import (
	"fmt"
	"log"

	"github.com/mcptt-go/sdk/emergency"
)

// The server grants the emergency call, answers with warning 149, and then
// refuses the alert in an INFO.
func Example() {
	var user emergency.User
	group := user.NewGroup()
	fmt.Println(group.State())

	request := emergency.CallRequest{Priority: emergency.Emergency, Alert: true}
	intent, transition, err := group.Call(request, emergency.AllRights)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(transition.After, "by", transition.Clause)

	transition = group.Accepted(intent, emergency.Answer{InfoPending: true})
	fmt.Println(transition.After, "by", transition.Clause)

	transition = group.Info(intent, emergency.Indications{Emergency: emergency.True, Alert: emergency.False})
	fmt.Println(transition.After, "by", transition.Clause)
	fmt.Println("in emergency:", user.InEmergency())
	// Output:
	// emergency clear, MEG 1, MEGC 1, MEA 1, MIG 1, MIGC 1
	// emergency set, MEG 4, MEGC 2, MEA 2, MIG 1, MIGC 1 by 6.2.8.1.1
	// emergency set, MEG 2, MEGC 3, MEA 2, MIG 1, MIGC 1 by 6.2.8.1.4
	// emergency set, MEG 2, MEGC 3, MEA 1, MIG 1, MIGC 1 by 6.2.8.1.13
	// in emergency: true
}
