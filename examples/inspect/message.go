package main

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

type warning struct {
	Code sipmsg.WarningCode `json:"code,omitempty"`
	Text string             `json:"text,omitempty"`
}

func (in *interpreter) readMessage(m *meaning, it item) error {
	parse := sipsyntax.Parse
	if it.kind == textMessage {
		parse = sipmsg.ParseText
	}
	message, err := parse(it.data)
	if err != nil {
		return err
	}
	m.setStartLine(message)
	err = in.keys.openMessage(message)
	if errors.Is(err, xmlbody.ErrSignature) && it.kind == textMessage {
		// Tidying the text may have changed what was signed.
		if exact, parseErr := sipsyntax.Parse(it.data); parseErr == nil {
			message, err = exact, in.keys.openMessage(exact)
		}
	}
	if err != nil {
		return err
	}
	return m.readMessage(message, in.priorities)
}

func (m *meaning) setStartLine(message sip.Message) {
	switch message := message.(type) {
	case *sip.Request:
		m.Type, m.Method, m.name = "request", string(message.Method), string(message.Method)
		if message.IsInvite() && sipsyntax.Tag(message, "To") != "" {
			m.name = "re-INVITE"
		}
	case *sip.Response:
		m.Type, m.Status, m.name = "response", message.StatusCode, fmt.Sprintf("%d %s", message.StatusCode, message.Reason)
		if cseq := message.CSeq(); cseq != nil {
			m.Method = string(cseq.MethodName)
		}
	}
}

func (m *meaning) readMessage(message sip.Message, priorities sipmsg.Priorities) error {
	m.Warnings = convert(sipmsg.ReadWarnings(message), func(w sipmsg.Warning) warning { return warning(w) })
	for _, header := range message.GetHeaders("Resource-Priority") {
		m.ResourcePriority = append(m.ResourcePriority, strings.Fields(strings.ReplaceAll(strings.ToLower(header.Value()), ",", " "))...)
	}
	if level, found := priorities.Level(message); found {
		m.Priority = level.String()
	}
	if req, ok := message.(*sip.Request); ok {
		return m.readRequest(req, priorities)
	}
	return m.readResponse(message.(*sip.Response))
}

func (m *meaning) readResponse(res *sip.Response) error {
	outcome, err := sipmsg.ReadResponse(res)
	if err != nil {
		return err
	}
	m.Contact, m.RetryAfterSeconds = uri(outcome.Contact), outcome.RetryAfter.Seconds()
	body, _ := sipmsg.ReadBody(res) // ReadResponse has found that an error here can be ignored.
	return m.setBody(body)
}

func (m *meaning) readRequest(req *sip.Request, priorities sipmsg.Priorities) error {
	if req.Method == sip.REFER {
		return m.readRefer(req)
	}
	body, err := sipmsg.ReadBody(req)
	if err != nil {
		return err
	}
	if err := m.setBody(body); err != nil {
		return err
	}
	reader := sipmsg.Sender{Priorities: priorities}
	notice, err := reader.ReadRequest(req)
	if err != nil {
		return err
	}
	// The notice has settled what <mcptt-request-uri> means in the sender's dialect.
	m.Group, m.User, m.Recipient, m.RequestURI = uri(notice.Group), uri(notice.User), uri(notice.Recipient), ""
	m.Emergency, m.ImminentPeril = indication(notice.Indications.Emergency), indication(notice.Indications.ImminentPeril)
	m.Contact, m.AnswerMode = uri(notice.Contact), string(notice.AnswerMode)
	return nil
}

func (m *meaning) readRefer(req *sip.Request) error {
	referral, err := sipmsg.ReadRefer(req)
	if err != nil {
		return err
	}
	if err := m.setBody(referral.Body); err != nil {
		return err
	}
	m.Group, m.Leave, m.TargetDialog = uri(referral.Group), uri(referral.Leave), referral.Session.CallID
	m.Resources = nil // The list only carried the group and its body.
	return nil
}

func (m *meaning) setBody(body sipmsg.Body) error {
	if body.Info != nil {
		m.setInfo(*body.Info)
	}
	if body.Presence != nil {
		m.setPresence(*body.Presence)
	}
	if body.Settings != nil {
		m.setSettings(*body.Settings)
	}
	m.Ignored = convert(body.Ignored, error.Error)
	m.setLocation(body.Location)
	if body.LocationErr != nil {
		m.LocationError = body.LocationErr.Error()
	}
	for _, part := range body.Parts {
		if part.Type == sipmsg.ResourceListsType {
			if err := documents["resource-lists"](m, part.Data); err != nil {
				return err
			}
		}
	}
	if body.SDP == nil {
		return nil
	}
	return reading(sipmsg.ParseSDP, (*meaning).setMedia)(m, body.SDP)
}

type media struct {
	Address    netip.Addr    `json:"address,omitzero"`
	Host       string        `json:"host,omitempty"`
	Direction  string        `json:"direction,omitempty"`
	SpeechPort uint16        `json:"speech-port"`
	Codecs     []codec       `json:"codecs,omitempty"`
	Inactive   bool          `json:"inactive,omitempty"`
	Secure     bool          `json:"srtp,omitempty"`
	Floor      *floorControl `json:"floor-control,omitempty"`
}

type codec struct {
	PayloadType uint8  `json:"payload-type"`
	Name        string `json:"name,omitempty"`
	ClockRate   int    `json:"clock-rate,omitempty"`
	Channels    int    `json:"channels"`
	Parameters  string `json:"parameters,omitempty"`
}

type floorControl struct {
	Address         netip.Addr `json:"address,omitzero"`
	Port            uint16     `json:"port"`
	Queueing        bool       `json:"mc_queueing,omitempty"`
	Priority        int        `json:"mc_priority,omitempty"`
	Granted         bool       `json:"mc_granted,omitempty"`
	ImplicitRequest bool       `json:"mc_implicit_request,omitempty"`
	SSRC            uint32     `json:"mc_floor_ssrc,omitempty"`
}

func (m *meaning) setMedia(end sipmsg.Media) {
	m.Media = &media{Address: end.Address, Host: end.Host, SpeechPort: end.SpeechPort, Inactive: end.Inactive, Secure: end.Secure}
	if end.Direction != sipmsg.SendReceive {
		m.Media.Direction = end.Direction.String()
	}
	m.Media.Codecs = convert(end.Codecs, func(c sipmsg.Codec) codec {
		return codec{c.PayloadType, strings.ToUpper(c.Name), c.ClockRate, max(c.Channels, 1), c.Parameters}
	})
	if floor := end.Floor; end.FloorPort != 0 {
		m.Media.Floor = &floorControl{end.FloorAddress, end.FloorPort, floor.Queueing, floor.Priority, floor.Granted, floor.ImplicitRequest, floor.SSRC}
	}
}
