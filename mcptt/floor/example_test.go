package floor_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/floor"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
)

// A firefighter's emergency call gets the floor, and the dispatcher hears the speech. The library says where to
// send RTP, with which SSRC, and when. The rest is the app's.
func Example() {
	const group, firefighter, dispatcher = "sip:fire-1@fire.example", "sip:unit7@fire.example", "sip:dispatch@fire.example"
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	server := mcptttest.NewServer(&mcptttest.Options{
		Floor:  true,
		Groups: []mcptttest.Group{{ID: group, Members: []mcptt.URI{firefighter, dispatcher}}},
	})
	defer server.Close()

	loudspeaker := make(chan rtp.Packet, 1)
	join := func(user mcptt.URI) *mcptt.Client {
		config := server.Config(user)
		config.Floor = floor.On(nil)
		config.Media = func(context.Context, mcptt.URI) (mcptt.Stream, error) { return openSpeech(loudspeaker) }
		client, err := mcptt.NewClient(config)
		check(err)
		check(client.WaitReady(ctx))
		return client
	}
	handset, console := join(firefighter), join(dispatcher)
	defer handset.Close()
	defer console.Close()
	events := console.Events(ctx)

	// Placing the call counts as pressing the talk button.
	call, err := handset.Call(ctx, group, &mcptt.CallOptions{Priority: mcptt.Emergency})
	check(err)
	fmt.Println("handset:", call.Status().Floor.Stage)
	fmt.Println("console: the talker is", nextFloor(events, mcptt.FloorTaken).Talker)
	select {
	case packet := <-loudspeaker:
		fmt.Println("console: speech from that talker:", packet.SSRC == call.Status().Floor.SSRC)
	case <-ctx.Done():
	}

	check(call.ReleaseTalk())
	fmt.Println("console:", nextFloor(events, mcptt.FloorIdle).Stage)
	// Output:
	// handset: granted
	// console: the talker is sip:unit7@fire.example
	// console: speech from that talker: true
	// console: idle
}

// openSpeech opens the app's end of a call.
func openSpeech(loudspeaker chan<- rtp.Packet) (mcptt.Stream, error) {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return mcptt.Stream{}, err
	}
	updates := make(chan mcptt.CallStatus)
	go sendSpeech(socket, updates)
	go playSpeech(socket, loudspeaker)
	return mcptt.Stream{
		Local: sipmsg.Media{
			SpeechPort: socket.LocalAddr().(*net.UDPAddr).AddrPort().Port(),
			Codecs:     []sipmsg.Codec{{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000, Parameters: "mode-change-capability=2;max-red=0"}},
			Attributes: []string{"ptime:20", "maxptime:240"},
		},
		Update: func(status mcptt.CallStatus) { updates <- status },
		Close:  func() { close(updates) },
	}, nil
}

// sendSpeech sends a frame every 20 ms, for exactly as long as the user has the floor.
func sendSpeech(socket *net.UDPConn, updates <-chan mcptt.CallStatus) {
	defer socket.Close()
	microphone := time.NewTicker(20 * time.Millisecond)
	defer microphone.Stop()
	// A real app has an encoder. This is an AMR-WB frame with no data (RFC 4867 4.3).
	packet := rtp.Packet{Header: rtp.Header{Version: 2, Marker: true}, Payload: []byte{0xf7, 0xc0}}
	for status, open := (mcptt.CallStatus{}), true; open; {
		select {
		case status, open = <-updates:
		case <-microphone.C:
			packet.Timestamp += 320
			if status.Floor.Stage != mcptt.FloorGranted || len(status.Remote.Codecs) == 0 {
				packet.Marker = true // The first packet of a burst is marked.
				continue
			}
			packet.SSRC, packet.PayloadType = status.Floor.SSRC, status.Remote.Codecs[0].PayloadType
			wire, err := packet.Marshal()
			check(err)
			_, _ = socket.WriteToUDPAddrPort(wire, netip.AddrPortFrom(status.Remote.Address, status.Remote.SpeechPort))
			packet.SequenceNumber++
			packet.Marker = false
		}
	}
}

func playSpeech(socket *net.UDPConn, loudspeaker chan<- rtp.Packet) {
	for {
		buffer := make([]byte, 1500)
		size, err := socket.Read(buffer)
		if err != nil {
			return
		}
		var packet rtp.Packet
		if packet.Unmarshal(buffer[:size]) != nil {
			continue
		}
		select {
		case loudspeaker <- packet:
		default: // Speech that cannot be played in time is dropped.
		}
	}
}

func nextFloor(events <-chan mcptt.Event, stage mcptt.FloorStage) mcptt.FloorStatus {
	for event := range events {
		if change, ok := event.(mcptt.FloorChanged); ok && change.Status.Stage == stage {
			return change.Status
		}
	}
	return mcptt.FloorStatus{}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
