package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
)

var drawnMethods = []sip.RequestMethod{sip.MESSAGE, sip.INVITE, sip.ACK, sip.INFO, sip.BYE}

// caption sums up a message. It is empty for what the ladder leaves out: joining
// the network, and provisional responses.
func caption(wire []byte, protection *sipmsg.Protection) string {
	message, err := sipmsg.ParseText(wire)
	if err != nil || message.CSeq() == nil || !slices.Contains(drawnMethods, message.CSeq().MethodName) {
		return ""
	}
	name := string(message.CSeq().MethodName)
	if response, ok := message.(*sip.Response); ok {
		if response.IsProvisional() {
			return ""
		}
		name = fmt.Sprintf("%d %s", response.StatusCode, response.Reason)
	} else if name == "INVITE" && message.To().Params.Has("tag") {
		name = "re-INVITE"
	}
	_ = protection.Open(message) // What stays closed is not summed up.
	return strings.TrimSpace(name + " " + strings.Join(contents(message), ", "))
}

func contents(message sip.Message) (said []string) {
	body, err := sipmsg.ReadBody(message)
	if err != nil || body.Info == nil {
		return nil
	}
	add := func(name string, value emergency.Indication) {
		if value != emergency.Absent {
			said = append(said, name+"="+value.String())
		}
	}
	add("emergency", body.Info.Indications.Emergency)
	add("alert", body.Info.Indications.Alert)
	if body.Info.AlertReceipt == emergency.True {
		said = append(said, "receipt")
	}
	if body.Location.Report != nil {
		said = append(said, "position")
	}
	return said
}
