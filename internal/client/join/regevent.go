package join

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/client/wire"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/sipmsg"
)

var regInfoFormat = xmldoc.Format{Root: "reginfo", Space: "urn:ietf:params:xml:ns:reginfo", MaxSize: xmldoc.MaxBodySize}

// registrationNews is a registration as the subscriber to its own state (RFC 3680,
// TS 24.229 5.1.1.3).
type registrationNews registration

func (n *registrationNews) subscribe(expires time.Duration) (*sip.Request, error) {
	return n.ReachableSender("").SubscribeRegistration(expires)
}

func (n *registrationNews) read(notify *sip.Request) (apply func(), err error) {
	// A core has no key, but a server that is its own registrar may sign this too.
	if err := n.keys.protection().Open(notify); err != nil {
		return nil, err
	}
	root, err := regInfoFormat.Parse(notify.Body())
	if err != nil {
		return nil, &sipmsg.RequestError{Status: sip.StatusBadRequest, Part: "application/reginfo+xml", Err: err}
	}
	own := ownContact{uri: n.Contact(), clientID: n.host.Sender().ClientID, callID: n.callID}
	binding := own.stateIn(root)
	return func() { (*registration)(n).take(binding) }, nil
}

// ended does without the news, and says nothing, where the network has none to give.
// A subscription that cannot be refreshed may have gone with the registration.
func (n *registrationNews) ended(why error, wasActive bool) (retry bool) {
	if wasActive && !errors.Is(why, errTerminated) {
		(*registration)(n).doubt()
	}
	return wasActive || !wire.IsVerdict(why) && !errors.Is(why, errNoNotify) && wire.Rejected(why).Status != sip.StatusNotImplemented
}

// bindingState is what a reginfo document says of our binding. Its zero value says nothing.
type bindingState struct {
	ended      bool
	event      string        // as RFC 3680 5.1 names them
	expires    time.Duration // what is left, if that is stated
	retryAfter time.Duration
}

// ownContact tells our binding from those of the user's other devices.
type ownContact struct {
	uri              wire.URI
	clientID, callID string
}

// stateIn lets any active binding of ours outweigh those that have ended: they may be
// of an earlier connection, or of another of the user's identities.
func (own ownContact) stateIn(reginfo *xmldoc.Element) bindingState {
	var state bindingState
	anyActive := false
	for contact := range reginfo.All("registration", "contact") {
		active := xmldoc.SameName(contact.Attribute("state"), "active")
		anyActive = anyActive || active
		if !own.is(contact) {
			continue
		}
		state = bindingState{ended: !active, event: strings.ToLower(contact.Attribute("event"))}
		state.expires, _ = sipsyntax.Seconds(contact.Attribute("expires"))
		state.retryAfter, _ = sipsyntax.Seconds(contact.Attribute("retry-after"))
		if active {
			return state
		}
	}
	// Ours may be rewritten past knowing, but it cannot stand where none does.
	registrations := slices.Collect(reginfo.All("registration"))
	standing := slices.ContainsFunc(registrations, func(r *xmldoc.Element) bool { return xmldoc.SameName(r.Attribute("state"), "active") })
	if len(registrations) > 0 && !standing && !anyActive {
		state.ended = true
	}
	return state
}

func (own ownContact) is(contact *xmldoc.Element) bool {
	bare := func(uri string) wire.URI { return wire.URI(sipsyntax.WithoutParams(uri)) }
	if bare(contact.Find("uri").Text()).Equal(bare(string(own.uri))) || contact.Attribute("callid") == own.callID {
		return true
	}
	for param := range contact.All("unknown-param") {
		if xmldoc.SameName(param.Attribute("name"), "+sip.instance") {
			return strings.EqualFold(strings.Trim(param.Text(), `"<>`), own.clientID)
		}
	}
	return false
}

// take is TS 24.229 5.1.1.5.2 and 5.1.1.7. Even a user who was rejected tries again,
// slowly: the operator may relent, and an emergency may come.
func (r *registration) take(binding bindingState) {
	if !binding.ended {
		if binding.event == "shortened" && binding.expires > 0 {
			r.binding.granted = binding.expires
			r.renewIn(sipmsg.Forever)
		}
		return
	}
	err := fmt.Errorf("the network has de-registered the client (%.20q)", binding.event)
	losses := r.losses.extend()
	if binding.event == "rejected" {
		losses++
	}
	r.host.JoinFailed(err)
	r.pause(err, max(r.comebackDelay(losses), min(binding.retryAfter, maxRefusedBackOff)))
}
