package main

import (
	"crypto/rand"
	"fmt"
	"net"
)

// acceptance is the rest of the peer's 200 to an INVITE.
func acceptance(local net.Addr) string {
	const sdp = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n" +
		"m=audio 4000 RTP/AVP 97\r\ni=speech\r\na=rtpmap:97 AMR-WB/16000\r\na=inactive\r\n" +
		"m=application 4002 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=4\r\n"
	return fmt.Sprintf("Contact: <sip:call@%s;transport=tcp>;isfocus\r\nRequire: timer\r\nSession-Expires: 1800;refresher=uac\r\n"+
		"Content-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s", local, len(sdp), sdp)
}

func (f flood) build(address string) (messages [][]byte) {
	for n := f.First; n < f.First+f.Count; n++ {
		body := fmt.Sprintf(notificationBody, user, radio(n), group(n%100), !f.Cancel, 600_000+n, 4_800_000+n)
		messages = append(messages, fmt.Appendf(nil, notification, user, address, rand.Text(), psi, len(body), body))
	}
	return messages
}

const notification = "MESSAGE %[1]s SIP/2.0\r\n" +
	"Via: SIP/2.0/TCP %[2]s;rport;branch=z9hG4bK%[3]s\r\n" +
	"Max-Forwards: 70\r\n" +
	"From: <%[4]s>;tag=peer\r\n" +
	"To: <%[1]s>\r\n" +
	"Call-ID: %[3]s\r\n" +
	"CSeq: 1 MESSAGE\r\n" +
	"Accept-Contact: *;+g.3gpp.mcptt;require;explicit\r\n" +
	"Accept-Contact: *;+g.3gpp.icsi-ref=\"urn%%3Aurn-7%%3A3gpp-service.ims.icsi.mcptt\";require;explicit\r\n" +
	"P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\r\n" +
	"P-Asserted-Identity: <%[4]s>\r\n" +
	"Content-Type: multipart/mixed;boundary=part\r\n" +
	"Content-Length: %[5]d\r\n\r\n%[6]s"

const notificationBody = "--part\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" +
	`<?xml version="1.0" encoding="UTF-8"?><mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
	`<mcptt-request-uri type="Normal"><mcpttURI>%s</mcpttURI></mcptt-request-uri>` +
	`<mcptt-calling-user-id type="Normal"><mcpttURI>%s</mcpttURI></mcptt-calling-user-id>` +
	`<mcptt-calling-group-id type="Normal"><mcpttURI>%s</mcpttURI></mcptt-calling-group-id>` +
	`<alert-ind type="Normal"><mcpttBoolean>%t</mcpttBoolean></alert-ind><mc-org>Fire Service</mc-org></mcptt-Params></mcpttinfo>` +
	"\r\n--part\r\nContent-Type: application/vnd.3gpp.mcptt-location-info+xml\r\n\r\n" +
	`<?xml version="1.0" encoding="UTF-8"?><location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency">` +
	`<CurrentLocation><CurrentCoordinate><longitude type="Normal"><threebytes>%d</threebytes></longitude>` +
	`<latitude type="Normal"><threebytes>%d</threebytes></latitude></CurrentCoordinate></CurrentLocation></Report></location-info>` +
	"\r\n--part--\r\n"
