package mcptttest

import (
	"bytes"
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// maxRecorded is how many of the latest requests are kept.
const maxRecorded = 4096

// Message is a SIP message on its way in or out.
type Message struct {
	Sent bool
	// Transport is "udp", "tcp" or "tls".
	Transport string
	Peer      netip.AddrPort
	Wire      []byte
}

// Request is a request as the server received it. It is the caller's own copy.
type Request struct {
	Method string
	// User is who the request says it is from: <mcptt-calling-user-id>, or else the identity in its headers.
	User xmlbody.URI
	// Transport is "udp", "tcp" or "tls".
	Transport string
	// Info is the mcptt-info body, or zero. Body has the rest. For a REFER they include what the referred URI holds.
	// They and SIP are decrypted, and Wire is not.
	Info xmlbody.Info
	Body sipmsg.Body

	SIP  *sip.Request
	Wire []byte
}

// Header returns the lines of a header, named in any letter case, joined by commas.
func (r Request) Header(name string) string { return strings.Join(sipsyntax.List(r.SIP, name), ", ") }

// newRequest takes a request that is known to parse.
func newRequest(wire []byte, transport sipua.Transport, protection *sipmsg.Protection) Request {
	msg, _ := sipsyntax.Parse(wire)
	req, _ := msg.(*sip.Request)
	if req == nil {
		req = sip.NewRequest("", sip.Uri{})
	}
	_ = protection.Open(req) // It has done so once before.
	r := Request{Method: string(req.Method), Transport: transport.String(), SIP: req, Wire: bytes.Clone(wire)}
	r.Body, _ = sipmsg.ReadBody(req)
	if req.Method == sip.REFER {
		if referral, err := sipmsg.ReadRefer(req); err == nil {
			r.Body = referral.Body
		}
	}
	if r.Body.Info != nil {
		r.Info = *r.Body.Info
	}
	r.User = cmp.Or(r.Info.CallingUser, sipserver.Claimed(req))
	return r
}

// record holds the latest requests, without their repeats.
type record struct {
	entries []*entry
	seen    map[string]*entry
}

type entry struct {
	key, method string
	wire        []byte
	transport   sipua.Transport
	protection  *sipmsg.Protection // that opened it
	taken       bool               // by Next
}

func (s *Server) observe(sent bool, flow *sipua.Flow, wire []byte) {
	s.wake()
	if !sent && !bytes.HasPrefix(wire, []byte("SIP/")) {
		s.record.add(wire, flow.Transport())
	}
	if trace := s.options.Trace; trace != nil {
		trace(Message{Sent: sent, Transport: flow.Transport().String(), Peer: flow.Remote(), Wire: bytes.Clone(wire)})
	}
}

func (r *record) add(wire []byte, transport sipua.Transport) {
	msg, _ := sipsyntax.Parse(wire)
	req, isRequest := msg.(*sip.Request)
	if !isRequest {
		return
	}
	key := recordKey(req)
	if r.seen[key] != nil {
		return
	}
	if r.seen == nil {
		r.seen = map[string]*entry{}
	}
	if len(r.entries) == maxRecorded {
		delete(r.seen, r.entries[0].key)
		r.entries = slices.Delete(r.entries, 0, 1)
	}
	r.seen[key] = &entry{key: key, method: string(req.Method), wire: bytes.Clone(wire), transport: transport}
	r.entries = append(r.entries, r.seen[key])
}

// recordKey leaves out the parameters that the agent adds to a Via.
func recordKey(req *sip.Request) string {
	via, _ := sipsyntax.Cut(sipsyntax.Value(req, "Via"), ',')
	sentBy, _ := sipsyntax.Cut(via, ';')
	branch, _ := sipsyntax.ParseParams(via).Get("branch")
	return strings.Join([]string{sentBy, branch, sipsyntax.Value(req, "Call-ID"), sipsyntax.Value(req, "CSeq")}, "\n")
}

// opened comes under the same hold of the lock as add, so no reader sees an entry without it.
func (r *record) opened(req *sip.Request, protection *sipmsg.Protection) {
	if e := r.seen[recordKey(req)]; e != nil && e.protection == nil && protection != nil {
		e.protection = protection
	}
}

// Requests returns the last 4,096 requests, oldest first, or those among them of the methods given. A
// retransmission is left out; a request sent again with credentials is a new one.
func (s *Server) Requests(methods ...string) (requests []Request) {
	for _, e := range s.entries(func(e *entry) bool { return len(methods) == 0 || slices.ContainsFunc(methods, e.is) }) {
		requests = append(requests, newRequest(e.wire, e.transport, e.protection))
	}
	return requests
}

// Next returns the oldest request of a method that it has not returned before, and waits for one if need be. The
// empty method is any. With conditions, the request must meet them all. Unless a script holds it back, the server
// has acted on the request by then.
func (s *Server) Next(ctx context.Context, method string, conditions ...func(Request) bool) (Request, error) {
	var next Request
	err := s.Wait(ctx, func() bool {
		for _, e := range s.entries(func(e *entry) bool { return !e.taken && e.is(method) }) {
			r := newRequest(e.wire, e.transport, e.protection)
			if !slices.ContainsFunc(conditions, func(holds func(Request) bool) bool { return !holds(r) }) && s.take(e) {
				next = r
				return true
			}
		}
		return false
	})
	return next, err
}

func (e *entry) is(method string) bool { return method == "" || strings.EqualFold(e.method, method) }

func (s *Server) entries(wanted func(*entry) bool) (entries []*entry) {
	s.agent.Lock()
	defer s.agent.Unlock()
	for _, e := range s.record.entries {
		if wanted(e) {
			entries = append(entries, e)
		}
	}
	return entries
}

// take reports whether the caller was the first.
func (s *Server) take(e *entry) bool {
	s.agent.Lock()
	defer s.agent.Unlock()
	first := !e.taken
	e.taken = true
	return first
}
