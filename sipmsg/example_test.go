package sipmsg_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"net"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// An alert goes from a plain sipgo client to a plain sipgo server. It goes by
// TCP, since sipgo sends no datagram over 1,300 bytes.
func Example() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	defer listener.Close()
	agent, _ := sipgo.NewUA()
	defer agent.Close()

	server, _ := sipgo.NewServer(agent)
	server.OnMessage(func(req *sip.Request, tx sip.ServerTransaction) {
		var reader sipmsg.Sender
		notice, err := reader.ReadRequest(req)
		if err != nil {
			_ = tx.Respond(sipmsg.Reject(req, err))
			return
		}
		point := notice.Location.Report.Position.Point
		fmt.Printf("%s alerts %s from %.3f, %.3f\n", notice.User, notice.Group, point.Latitude, point.Longitude)
		_ = tx.Respond(sip.NewResponseFromRequest(req, sip.StatusOK, "OK", nil))
	})
	go func() { _ = server.ServeTCP(listener) }()

	unit := sipmsg.Sender{
		User:     "sip:unit7@fire.example",
		PSI:      "sip:mcptt@fire.example",
		ClientID: "urn:uuid:7a1c0e52-93d4-4b6f-8c21-5e0f4d7b9a36",
	}
	req, err := unit.Message(sipmsg.Content{
		Group:    "sip:engine@fire.example",
		Intent:   emergency.Intent{Indications: emergency.Indications{Alert: emergency.True}},
		Location: &location.Report{Emergency: true, Position: location.At(51.507, -0.128)},
	})
	if err != nil {
		log.Print(err)
		return
	}
	req.SetTransport("TCP")
	req.SetDestination(listener.Addr().String())

	client, _ := sipgo.NewClient(agent)
	res, err := client.Do(context.Background(), req)
	if err != nil {
		log.Print(err)
		return
	}
	outcome, err := sipmsg.ReadResponse(res)
	fmt.Println(outcome.Status, err)
	// Output:
	// sip:unit7@fire.example alerts sip:engine@fire.example from 51.507, -0.128
	// 200 <nil>
}

func ExampleReadResponse() {
	m, err := sipmsg.ParseText([]byte(`
		SIP/2.0 200 OK
		Contact: <sip:session-4@mcx.fire.example>;isfocus
		Warning: 399 mcx.fire.example "149 SIP INFO request pending"`))
	if err != nil {
		log.Fatal(err)
	}
	outcome, _ := sipmsg.ReadResponse(m.(*sip.Response))
	fmt.Println(outcome.Contact, outcome.Answer.InfoPending, outcome.Warnings)
	// Output: sip:session-4@mcx.fire.example true [149 SIP INFO request pending]
}

func ExampleNegotiator() {
	negotiator, err := sipmsg.NewNegotiator(sipmsg.Media{
		Address:    netip.MustParseAddr("192.0.2.7"),
		SpeechPort: 4000,
		FloorPort:  4002,
		Codecs:     []sipmsg.Codec{{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000}},
		Floor:      sipmsg.FloorControl{Queueing: true},
	})
	if err != nil {
		log.Fatal(err)
	}
	_, media, _ := strings.Cut(string(negotiator.Offer(true)), "t=0 0\r\n")
	fmt.Print(strings.ReplaceAll(media, "\r\n", "\n"))
	// Output:
	// m=audio 4000 RTP/AVP 97
	// i=speech
	// b=AS:41
	// a=rtpmap:97 AMR-WB/16000
	// a=sendrecv
	// m=application 4002 udp MCPTT
	// a=fmtp:MCPTT mc_queueing;mc_implicit_request
}

// On a network with XML protection, each message is protected once it is built, and
// opened before it is read.
func ExampleProtection() {
	key, _ := xmlbody.ParseKey("20000001:000102030405060708090a0b0c0d0e0f")
	protection := &sipmsg.Protection{User: "sip:unit7@fire.example", Key: key, Encrypt: true, Sign: true}
	sender := sipmsg.Sender{User: protection.User, PSI: "sip:mcptt@fire.example", ClientID: "urn:uuid:7a1c0e52-93d4-4b6f-8c21-5e0f4d7b9a36"}

	alert := emergency.Intent{Indications: emergency.Indications{Alert: emergency.True}}
	req, _ := sender.Message(sipmsg.Content{Group: "sip:engine@fire.example", Intent: alert})
	if err := protection.Protect(req); err != nil {
		return
	}
	fmt.Println("group in clear:", bytes.Contains(req.Body(), []byte("engine")))

	// The other end has the same Protection. After an error it answers with sipmsg.Reject.
	if err := protection.Open(req); err != nil {
		return
	}
	body, _ := sipmsg.ReadBody(req)
	fmt.Println(body.Info.RequestURI, body.Info.Indications.Alert)
	// Output:
	// group in clear: false
	// sip:engine@fire.example true
}
