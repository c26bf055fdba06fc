package controlling

import (
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// adHoc is what makes a group one that the server formed for an alert.
type adHoc struct {
	founder  *user
	criteria string
}

// adHocMessage takes an ad hoc group alert or its cancel (12.1A.3).
func (s *Server) adHocMessage(r *Request) *sip.Response {
	req, u, said := r.Tx.Request, s.user(r.From), indications{Alert: r.Body.Info.AdHocAlert}
	g, right := s.byID[r.Body.Info.RequestURI.Canonical()], profile.CancelAdHocAlert
	if said.Alert == yes {
		right = profile.SendAdHocAlert
	}
	switch {
	case !asksForMCPTT(req):
		return sipsyntax.NewResponse(req, 403)
	case !u.May(right, ""):
		res := sipsyntax.NewResponse(req, 403)
		s.attach(res, sipserver.Body{Info: xmlbody.Info{AdHocAlert: emergency.Indicate(said.Alert == no)}})
		return res
	case s.Quirks.ignoresMessage(said):
		return sipsyntax.NewResponse(req, 200)
	case g != nil && g.adHoc != nil:
	case said.Alert == no:
		return sipserver.Refuse(req, 404, sipmsg.WarningNoSuchGroup)
	default:
		if g = s.formGroup(u, r.Body.Info.Criteria); g == nil {
			return sipserver.Refuse(req, 403, sipmsg.WarningNoParticipants)
		}
	}
	a := s.askIn(r, g, r.Body)
	a.info.Indications = said
	s.announce(s.grant(a, said), audience{sender: u})
	if !r.Script.NoReceipt && !s.Quirks.NoReceipts {
		s.receipt(a, said)
	}
	res := sipsyntax.NewResponse(req, 200)
	s.attach(res, sipserver.Body{Info: xmlbody.Info{CallingGroup: g.ID}})
	return res
}

// formGroup returns the group for an alert, or nil if nobody matches. A repeat gets the group of the alert that stands.
func (s *Server) formGroup(founder *user, criteria string) *group {
	for _, g := range s.groups {
		if g.adHoc != nil && *g.adHoc == (adHoc{founder, criteria}) && g.alertOf(founder.ID) != nil {
			return g
		}
	}
	members := without(s.matching(criteria), founder)
	if len(members) == 0 {
		return nil
	}
	g := s.addGroup(GroupPolicy{ID: xmlbody.URI("sip:" + s.name("adhoc") + "@" + s.config.Domain)})
	members = append(members, founder)
	g.adHoc, g.affiliated = &adHoc{founder, criteria}, members
	return g
}

// matching reads "affiliated:GROUP" as that group's affiliated users, and any other criteria as everyone.
func (s *Server) matching(criteria string) (users []*user) {
	if id, found := strings.CutPrefix(criteria, "affiliated:"); found {
		if g := s.byID[xmlbody.URI(strings.TrimSpace(id)).Canonical()]; g != nil {
			return slices.Clone(g.affiliated)
		}
		return nil
	}
	for _, a := range s.registrar.Accounts() {
		if a.Met() {
			users = append(users, s.user(a))
		}
	}
	return users
}

// inAdHocTerms renames the alert and its receipt if the group is an ad hoc one.
func (g *group) inAdHocTerms(info xmlbody.Info) xmlbody.Info {
	if g.adHoc == nil || info.Indications.Alert == absent {
		return info
	}
	info.AdHocAlert, info.AdHocAlertReceipt, info.Criteria = info.Indications.Alert, info.AlertReceipt, g.adHoc.criteria
	info.Indications.Alert, info.AlertReceipt = absent, absent
	return info
}
