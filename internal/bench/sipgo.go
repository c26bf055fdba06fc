package main

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"strings"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
)

// plain is the baseline: sipgo as it comes, with no state of MCPTT's.
type plain struct {
	*bench
	agent    *sipgo.UserAgent
	client   *sipgo.Client
	received chan error
}

func (b *bench) sipgo() (stack, error) {
	agent, err := sipgo.NewUA()
	if err != nil {
		return nil, err
	}
	p := &plain{bench: b, agent: agent, received: make(chan error, b.flood)}
	if err := p.start(); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (p *plain) start() error {
	server, err := sipgo.NewServer(p.agent)
	if err != nil {
		return err
	}
	server.OnMessage(func(req *sip.Request, tx sip.ServerTransaction) {
		p.received <- errors.Join(readAlert(req), tx.Respond(sip.NewResponseFromRequest(req, sip.StatusOK, "OK", nil)))
	})
	if p.client, err = sipgo.NewClient(p.agent); err != nil {
		return err
	}
	send, err := p.alerts(1)
	if err != nil {
		return err
	}
	return send(0)
}

// build makes copies of a request of the library's. They differ from it only in
// the port, and in the tokens that have to be unique, which keep their length.
func (p *plain) build(wire []byte, count int) (requests []*sip.Request, _ error) {
	message, err := sip.ParseMessage(wire)
	if err != nil {
		return nil, err
	}
	template := message.(*sip.Request)
	for range count {
		req := template.Clone()
		req.SetBody(template.Body())
		branch, _ := req.Via().Params.Get("branch")
		req.Via().Params.Add("branch", sip.RFC3261BranchMagicCookie+sip.GenerateTagN(len(branch)-len(sip.RFC3261BranchMagicCookie)))
		*req.CallID() = sip.CallIDHeader(sip.GenerateTagN(len(*req.CallID())))
		req.SetTransport("TCP")
		req.SetDestination(p.peer.address)
		requests = append(requests, req)
	}
	if size := len(requests[0].String()); size != len(wire) {
		return nil, fmt.Errorf("sipgo would send %d bytes for the library's %d", size, len(wire))
	}
	return requests, nil
}

func (p *plain) alerts(count int) (func(int) error, error) {
	requests, err := p.build(p.wire.alert, count)
	return func(n int) error {
		res, err := p.client.Do(p.ctx, requests[n])
		if err == nil && !res.IsSuccess() {
			return fmt.Errorf("an alert got %d", res.StatusCode)
		}
		return err
	}, err
}

func (p *plain) calls(count int) (func(int) (func() error, error), error) {
	requests, err := p.build(p.wire.invite, count)
	if err != nil {
		return nil, err
	}
	dialogs := sipgo.DialogUA{Client: p.client, ContactHDR: *requests[0].Contact()}
	return func(n int) (func() error, error) {
		dialog, err := dialogs.WriteInvite(p.ctx, requests[n])
		if err == nil {
			err = dialog.WaitAnswer(p.ctx, sipgo.AnswerOptions{})
		}
		if err == nil {
			err = dialog.Ack(p.ctx)
		}
		return func() error { return dialog.Bye(p.ctx) }, err
	}, nil
}

func (p *plain) listen() {}

func (p *plain) await(count int) error {
	for range count {
		select {
		case err := <-p.received:
			if err != nil {
				return err
			}
		case <-p.ctx.Done():
			return context.Cause(p.ctx)
		}
	}
	return nil
}

func (p *plain) close() error { return p.agent.Close() }

// readAlert reads a notification as a program with only the standard library would.
func readAlert(req *sip.Request) error {
	var info struct {
		User         string `xml:"mcptt-Params>mcptt-calling-user-id>mcpttURI"`
		Group        string `xml:"mcptt-Params>mcptt-calling-group-id>mcpttURI"`
		Alert        bool   `xml:"mcptt-Params>alert-ind>mcpttBoolean"`
		Organisation string `xml:"mcptt-Params>mc-org"`
	}
	var report struct {
		Longitude int `xml:"Report>CurrentLocation>CurrentCoordinate>longitude>threebytes"`
		Latitude  int `xml:"Report>CurrentLocation>CurrentCoordinate>latitude>threebytes"`
	}
	_, params, err := mime.ParseMediaType(req.ContentType().Value())
	parts := multipart.NewReader(bytes.NewReader(req.Body()), params["boundary"])
	for err == nil {
		var part *multipart.Part
		if part, err = parts.NextRawPart(); err != nil {
			break
		}
		if strings.Contains(part.Header.Get("Content-Type"), "location") {
			err = xml.NewDecoder(part).Decode(&report)
		} else {
			err = xml.NewDecoder(part).Decode(&info)
		}
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	if !info.Alert || info.User == "" || report.Latitude == 0 {
		return errors.New("an alert was misread")
	}
	return nil
}
