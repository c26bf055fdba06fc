package mcptttest

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/sdk/internal/server/controlling"
	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Quirks make the server behave as real ones have been seen to. The zero value has none.
type Quirks struct {
	// NoReceipts leaves out the receipt of every MESSAGE, and ReceiptDelay holds it back while other news overtakes it.
	NoReceipts   bool
	ReceiptDelay time.Duration

	// RewriteContact adds ";alias=HOST~PORT~N" to the registered Contact, as a border proxy does.
	RewriteContact bool
	// NoRegEvents answers 489 to a subscription to the reg event package.
	NoRegEvents bool
	// NewPorts sends each request to a UDP user from a new port.
	NewPorts bool
	// NewConnections opens a connection to the Contact's port for each request to a TCP user, and for each one over
	// 1,300 bytes to a UDP user.
	NewConnections bool

	// IgnoreAlerts and IgnoreCancels answer 200 to such a MESSAGE and do nothing more.
	IgnoreAlerts, IgnoreCancels bool
	// IgnoreAlertsInCalls grants a call its priority, and overlooks the alert or the alert's cancel in it.
	IgnoreAlertsInCalls bool
	// IgnorePriorities answers a bare 200 to a priority call, an upgrade or a cancel in a call, and treats it as normal.
	IgnorePriorities bool
	// IgnoreAffiliations answers 200 to the PUBLISH and does nothing more.
	IgnoreAffiliations bool
}

// SetQuirks replaces [Options].Quirks from now on, in calls that are up too.
func (s *Server) SetQuirks(quirks Quirks) error {
	if err := quirks.validate(&s.options); err != nil {
		return fmt.Errorf("mcptttest: Quirks.%w", err)
	}
	s.change(func() { s.adopt(quirks) })
	return nil
}

func (q Quirks) validate(o *Options) error {
	if (q.NewPorts || q.NewConnections) && o.Dial == nil {
		return named("NewPorts and NewConnections", errors.New("want Options.Dial beside Options.Listen"))
	}
	return notNegative("ReceiptDelay", q.ReceiptDelay)
}

func (s *Server) adopt(q Quirks) {
	s.registrar.Quirks = registrar.Quirks{
		RewriteContact: q.RewriteContact, NoRegEvents: q.NoRegEvents, NewPorts: q.NewPorts, NewConnections: q.NewConnections,
	}
	s.controlling.Quirks = controlling.Quirks{
		NoReceipts: q.NoReceipts, ReceiptDelay: q.ReceiptDelay, IgnoreAlerts: q.IgnoreAlerts, IgnoreCancels: q.IgnoreCancels,
		IgnoreAlertsInCalls: q.IgnoreAlertsInCalls, IgnorePriorities: q.IgnorePriorities, IgnoreAffiliations: q.IgnoreAffiliations,
	}
}

// Deregister ends a user's registration and service authorisation from the network's side. Until the user registers
// again, its requests outside a call get a bare 403 and its notifications wait.
//
// A subscriber to the reg event package is told, with an event of RFC 3680: "deactivated", "probation",
// "unregistered", "rejected" or "expired". With the empty event the registration is lost in silence.
func (s *Server) Deregister(user xmlbody.URI, event string) (err error) {
	if !slices.Contains([]string{"", "deactivated", "probation", "unregistered", "rejected", "expired"}, event) {
		return fmt.Errorf("mcptttest: %q is no event that ends a registration", event)
	}
	s.change(func() {
		account := s.registrar.Find(user)
		if account == nil {
			err = fmt.Errorf("mcptttest: user %q is unknown", user)
			return
		}
		account.Deregister(event)
	})
	return err
}
