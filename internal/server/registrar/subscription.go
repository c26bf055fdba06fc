package registrar

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/sip/sipua"
	"github.com/mcptt-go/sdk/sipmsg"
)

// Topic is one event package of one user (RFC 6665). A new subscription to it replaces the last.
type Topic struct {
	Account *Account
	// Name is the user part of the notifier's Contact.
	Name string
	// State writes the state as it is when a NOTIFY leaves. The version counts from zero in each subscription.
	State func(version uint32) (sipmsg.Part, error)

	current *subscription
}

type subscription struct {
	request  *sip.Request
	response *sip.Response
	until    time.Time
	// reason is why it ends.
	reason string
	cseq   uint32
}

// Subscribe answers a SUBSCRIBE.
func (t *Topic) Subscribe(tx *sipua.ServerTx) *sip.Response {
	req := tx.Request
	refresh := sipsyntax.Tag(req, "To") != ""
	if refresh && !t.current.matches(req) {
		return sipsyntax.NewResponse(req, 481)
	}
	expires, refusal := t.Account.registrar.Expires(req)
	if refusal != nil {
		return refusal
	}
	res := sipsyntax.NewResponse(req, 200)
	sipserver.Add(res, "Contact", "<"+tx.Flow.Contact(t.Name)+">"+sipserver.FeatureTags)
	sipserver.Add(res, "Expires", sipserver.Seconds(expires))
	sub := &subscription{request: req, response: res, reason: "timeout"}
	if refresh {
		sub = t.current
	}
	if fetch := !refresh && expires == 0; !fetch {
		t.current = sub
	}
	sub.until = time.Now().Add(expires)
	t.notify(sub, func() {})
	return res
}

// Changed notifies the subscriber, if there is one.
func (t *Topic) Changed() {
	if t.current.live() {
		t.notify(t.current, func() {})
	}
}

// end sends the last NOTIFY, and calls done once that has been answered or if no one has subscribed.
func (t *Topic) end(reason string, done func()) {
	if !t.current.live() {
		done()
		return
	}
	t.current.until, t.current.reason = time.Time{}, reason
	t.notify(t.current, done)
}

func (t *Topic) notify(sub *subscription, done func()) {
	t.Account.Subscriptions.Post(Letter{
		FromCore: t == &t.Account.regEvents,
		Build: func() (*sip.Request, error) {
			state, err := t.State(sub.cseq)
			if err != nil {
				return nil, err
			}
			return sub.nextNotify(state)
		},
		Done: func(res *sip.Response, _ error) {
			if res != nil && res.StatusCode == 481 {
				sub.until = time.Time{}
			}
			done()
		},
	})
}

func (sub *subscription) live() bool { return sub != nil && time.Now().Before(sub.until) }

func (sub *subscription) matches(req *sip.Request) bool {
	return sub.live() && sipsyntax.Value(req, "Call-ID") == sipsyntax.Value(sub.request, "Call-ID") &&
		sipsyntax.Tag(req, "To") == sipsyntax.Tag(sub.response, "To")
}

func (sub *subscription) nextNotify(body sipmsg.Part) (*sip.Request, error) {
	sub.cseq++
	req, err := sipserver.Reverse(sub.request, sub.response, sip.NOTIFY, sub.cseq)
	if err != nil {
		return nil, err
	}
	state := "terminated;reason=" + sub.reason
	if sub.live() {
		state = "active;expires=" + sipserver.Seconds(time.Until(sub.until))
	}
	sipserver.Copy(req, sub.response, "Contact")
	sipserver.Copy(req, sub.request, "Event")
	sipserver.Add(req, "Subscription-State", state)
	return req, sipmsg.SetBody(req, body)
}
