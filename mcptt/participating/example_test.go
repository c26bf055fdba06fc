package participating_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/mcptt/participating"
	"github.com/mcptt-go/sdk/sipmsg"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// A handset's alert goes through a participating function to a controlling function.
func Example() {
	ctx := context.Background()
	controlling := mcptttest.NewServer(nil)
	defer controlling.Close()

	var directory participating.Directory
	directory.Bind("sip:+12025550107@ims.example", participating.User{ID: "sip:unit7@fire.example", MaxAffiliations: 4})
	directory.SetRoute("", participating.Route{PSI: controlling.ControllingPSI, Server: controlling.URL})

	function := must(participating.New(participating.Config{
		Users: &directory, Routes: &directory, Affiliations: &directory,
		Trusted:          []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")},
		AssertIdentities: true, // there is no IMS core in front
	}))
	defer function.Close()
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	function.ServeTCP(listener)

	handset := must(mcptt.NewClient(mcptt.Config{
		User: "sip:unit7@fire.example", Identity: "sip:+12025550107@ims.example",
		Server: "tcp://" + listener.Addr().String(), PSI: "sip:mcptt@fire.example", NoRegister: true,
	}))
	defer handset.Close()
	must(handset.SendAlert(ctx, "sip:fire-1@fire.example", nil))

	fmt.Println("alert of", controlling.Alerts()[0].User)
	fmt.Println("affiliated to", must(directory.Groups(ctx, "sip:unit7@fire.example")))
	// Output:
	// alert of sip:unit7@fire.example
	// affiliated to [sip:fire-1@fire.example]
}

// A host with a SIP stack of its own gives the relay a request and a way to send the next.
func ExampleRelay_Handle() {
	var directory participating.Directory
	directory.Bind("sip:+12025550107@ims.example", participating.User{ID: "sip:unit7@fire.example"})
	directory.SetRoute("sip:fire-1@fire.example", participating.Route{PSI: "sip:controlling@fire.example"})
	relay := must(participating.NewRelay(participating.Config{Users: &directory, Routes: &directory}))

	alert := must(sipmsg.ParseText([]byte(`MESSAGE sip:mcptt@fire.example SIP/2.0
P-Asserted-Identity: <sip:+12025550107@ims.example>
Content-Type: application/vnd.3gpp.mcptt-info+xml

<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
  <mcptt-request-uri type="Normal"><mcpttURI>sip:fire-1@fire.example</mcpttURI></mcptt-request-uri>
  <alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind>
</mcptt-Params></mcpttinfo>`)))

	response := relay.Handle(context.Background(), alert.(*sip.Request),
		func(_ context.Context, _ participating.Route, onward *sip.Request) (*sip.Response, error) {
			fmt.Println(onward.StartLine(), "from", must(sipmsg.ReadBody(onward)).Info.CallingUser)
			return sip.NewResponse(202, "Accepted"), nil
		})
	fmt.Println(response.StartLine())
	// Output:
	// MESSAGE sip:controlling@fire.example SIP/2.0 from sip:unit7@fire.example
	// SIP/2.0 200 OK
}
