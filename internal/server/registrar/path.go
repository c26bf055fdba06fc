package registrar

import (
	"context"
	"math"
	"net"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
)

// Quirks are the ways in which the core departs from its usual behaviour. They may change at any time.
type Quirks struct {
	RewriteContact bool
	NewPorts       bool
	NewConnections bool
	NoRegEvents    bool
}

// Dialler opens a connection to a user.
type Dialler func(ctx context.Context, network, address string) (net.Conn, error)

// Path returns the way for requests to a user who was heard on flow.
func (a *Account) Path(flow *sipua.Flow) sipua.Path {
	return &sipua.Redial{
		Usual: flow, Dial: a.registrar.policy.Dial,
		Choose: func(large bool) (sipua.Target, bool) { return a.dialTarget(flow, large) },
	}
}

// dialTarget takes the port and the transport from the user's Contact. The host is always the one that the user was
// heard from, so that no Contact can send the server elsewhere.
func (a *Account) dialTarget(flow *sipua.Flow, large bool) (_ sipua.Target, dial bool) {
	target := sipua.Target{Transport: flow.Transport(), Host: flow.Remote().Addr().String(), Port: flow.Remote().Port()}
	var contact sip.Uri
	if sip.ParseUri(string(a.contact), &contact) == nil && contact.Port > 0 && contact.Port <= math.MaxUint16 {
		target.Port = uint16(contact.Port)
		if !strings.Contains(strings.ToLower(string(a.contact)), ";transport=t") {
			target.Transport = sipua.UDP
		}
	}
	switch quirks := a.registrar.Quirks; {
	case flow.Transport() == sipua.TLS:
		return target, false
	case quirks.NewConnections && (large || target.Transport == sipua.TCP):
		target.Transport = sipua.TCP
		return target, true
	default:
		return target, quirks.NewPorts && target.Transport == sipua.UDP
	}
}

// ordered reports whether all that is sent to the user arrives in order.
func (a *Account) ordered() bool { return a.binding.Ordered() && !a.registrar.Quirks.NewConnections }
