package controlling

import (
	"cmp"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/server/registrar"
	"github.com/mcptt-go/sdk/internal/server/sipserver"
	"github.com/mcptt-go/sdk/xmlbody"
)

// notice is news of a group, for any recipient and any kind of request.
type notice struct {
	group *group
	info  xmlbody.Info
	alert *Alert // that it raises
}

// audience says who hears a notice, and how. Whoever is not reached in the call gets a MESSAGE.
type audience struct {
	// sender needs no notice. If it asked from outside its call, its line still has to change priority.
	sender     *user
	senderLine *line
	reinvite   bool // those in the call
	invite     bool // those outside it
}

func (n notice) empty() bool { return n.info.Indications == (indications{}) }

func (n notice) originator() xmlbody.URI { return cmp.Or(n.info.OriginatedBy, n.info.CallingUser) }

func (n notice) body() sipserver.Body {
	body := sipserver.Body{Info: n.group.inAdHocTerms(n.info)}
	body.Info.CallingGroup = n.group.ID
	if n.alert != nil {
		body.Location = n.alert.locationXML
	}
	return body
}

// grant changes the group's state as an ask was granted, and returns the news.
func (s *Server) grant(a *ask, granted indications) notice {
	g := a.group
	n := notice{group: g, info: xmlbody.Info{CallingUser: a.user.ID, Alias: a.info.Alias}}
	n.info.Indications = s.setPriority(g, granted, a.user.ID)
	switch {
	case granted.Alert == yes:
		n.alert = &Alert{
			User: a.user.ID, Group: g.idFor(a.user), Alias: a.info.Alias, Organisation: cmp.Or(a.user.Organisation, a.info.Organisation),
			Position: a.position, Since: time.Now(), locationXML: a.locationXML,
		}
		g.record(n.alert)
		n.info.Indications.Alert, n.info.Organisation = yes, n.alert.Organisation
	case granted.Alert == no && g.drop(a.originator()):
		n.info.Indications.Alert, n.info.OriginatedBy = no, a.info.OriginatedBy
	}
	return n
}

// announce gives a notice to the affiliated members, to those in the call, and to the owner of a cancelled alert.
func (s *Server) announce(n notice, to audience) {
	g := n.group
	if g.private() {
		s.passOn(n, to.sender)
		return
	}
	for _, u := range s.recipients(n) {
		switch l := g.lineOf(u); {
		case u == to.sender:
			s.announceToSender(n, to, l)
		case l != nil && l.answered && to.reinvite:
			s.reinviteWith(l, n)
		case l == nil && to.invite && u.Flow() != nil:
			s.inviteWith(u, n)
		default:
			s.tell(u, n)
		}
	}
}

func (s *Server) announceToSender(n notice, to audience, l *line) {
	if l != nil && l != to.senderLine && l.answered && to.reinvite {
		priorityOnly := n
		priorityOnly.info.Indications.Alert, priorityOnly.info.OriginatedBy = absent, ""
		s.reinviteWith(l, priorityOnly)
	}
	// News still on its way to the sender would put the alert that it has just cancelled back on its board.
	if n.info.Indications.Alert == no && !n.originator().Equal(to.sender.ID) && to.sender.Notifications.Busy() {
		s.tell(to.sender, n)
	}
}

func (s *Server) recipients(n notice) []*user {
	g := n.group
	users := slices.Clone(g.affiliated)
	add := func(u *user) {
		if !slices.Contains(users, u) {
			users = append(users, u)
		}
	}
	for _, l := range g.lines() {
		add(l.user)
	}
	if owner := s.registrar.Find(n.info.OriginatedBy); owner != nil {
		add(s.user(owner))
	}
	return users
}

// tell sends a notice by MESSAGE. A user who has never been heard learns the state when it arrives.
func (s *Server) tell(u *user, n notice) {
	if u.Met() && !n.empty() {
		s.post(u, n.body())
	}
}

func (s *Server) tellAlerts(u *user, g *group) {
	for _, alert := range g.alerts {
		if !alert.User.Equal(u.ID) {
			s.tell(u, g.alertNotice(alert.User))
		}
	}
}

func (s *Server) tellPriority(u *user, g *group) {
	n := notice{group: g, info: xmlbody.Info{CallingUser: g.raisedBy}}
	switch g.priority {
	case emergency.Emergency:
		n.info.Indications.Emergency = yes
	case emergency.ImminentPeril:
		n.info.Indications.ImminentPeril = yes
	}
	s.tell(u, n)
}

// alertNotice says how a user's alert stands now.
func (g *group) alertNotice(originator xmlbody.URI) notice {
	n := notice{group: g, alert: g.alertOf(originator), info: xmlbody.Info{CallingUser: originator}}
	if n.info.Indications.Alert = emergency.Indicate(n.alert != nil); n.alert != nil {
		n.info.Alias, n.info.Organisation = n.alert.Alias, n.alert.Organisation
	}
	return n
}

// errand is a notice that travels in an INVITE, and so outside the order and the repeats of the mailbox.
type errand struct {
	notice
	// overtook reports whether older news may have arrived after it.
	overtook func() bool
}

// settle follows an errand with a MESSAGE if it failed or may have arrived out of order, so that the last thing
// that the user hears is true.
func (s *Server) settle(u *user, e *errand, delivered bool) {
	if !s.correct(u, e) && (!delivered || e.overtook()) {
		s.tell(u, e.notice)
	}
}

// correct reports whether an errand's news is stale, and if so tells the user what holds now.
func (s *Server) correct(u *user, e *errand) bool {
	g, said, now := e.group, e.info.Indications, indications{}
	if said.Emergency != absent {
		now.Emergency = emergency.Indicate(g.priority == emergency.Emergency)
	}
	if said.ImminentPeril != absent {
		now.ImminentPeril = emergency.Indicate(g.priority == emergency.ImminentPeril)
	}
	stale := now.Emergency != said.Emergency || now.ImminentPeril != said.ImminentPeril ||
		said.Alert != absent && g.alertOf(e.originator()) != e.alert
	if stale {
		s.tell(u, notice{group: g, info: xmlbody.Info{CallingUser: g.raisedBy, Indications: now}})
		if said.Alert != absent && !e.originator().Equal(u.ID) {
			s.tell(u, g.alertNotice(e.originator()))
		}
	}
	return stale
}

func (s *Server) post(u *user, body sipserver.Body) {
	u.Notifications.Post(registrar.Letter{Build: func() (*sip.Request, error) { return s.request(sip.MESSAGE, u, body) }})
}

// request starts a request to a user, whom its mcptt-info names.
func (s *Server) request(method sip.RequestMethod, u *user, body sipserver.Body) (*sip.Request, error) {
	req, err := sipserver.NewRequest(method, u.Target(), s.config.PSI, u.Identity)
	if err != nil {
		return nil, err
	}
	sipserver.AssertService(req, s.config.PSI)
	if method == sip.MESSAGE || body.Info != (xmlbody.Info{}) {
		body.Info.RequestURI = cmp.Or(body.Info.RequestURI, u.ID)
	}
	return req, body.Attach(req, s.form())
}
