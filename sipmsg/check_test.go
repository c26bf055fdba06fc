package sipmsg_test

import (
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// inputs is all that a caller can give to the builders.
type inputs struct {
	sender       sipmsg.Sender
	content      sipmsg.Content
	session      sipmsg.Session
	registration sipmsg.Registration
	publication  sipmsg.Publication
	token        string
	target       xmlbody.URI
}

func goodInputs() *inputs {
	in := &inputs{
		sender: *sender(), content: emergencyCallWithAlert(), session: session, token: "e30.e30.c2ln", target: group,
		registration: sipmsg.Registration{Expires: time.Hour, Token: "e30.e30.c2ln"}, publication: sipmsg.Publication{Expires: sipmsg.Forever},
	}
	in.sender.Alias, in.content.OriginatedBy = "sip:chief@fire.example", other
	return in
}

// buildAll runs every builder of a request.
func (in *inputs) buildAll() (requests []*sip.Request, errs []error) {
	keep := func(req *sip.Request, err error) {
		if err != nil {
			errs = append(errs, err)
		} else {
			requests = append(requests, req)
		}
	}
	s := &in.sender
	keep(s.Message(in.content))
	keep(s.Invite(in.content))
	keep(s.Reinvite(in.session, in.content))
	keep(s.Refer(in.session, in.content))
	keep(s.Leave(in.session, in.target))
	keep(s.PreEstablish(in.content.SDP))
	keep(s.LocationReport(in.target, *in.content.Location))
	keep(s.Register(in.registration))
	keep(s.PublishSettings(in.publication, in.token, xmlbody.Settings{}))
	keep(s.PublishAffiliation(in.publication, []xmlbody.URI{in.target}))
	keep(s.SubscribeAffiliation(in.publication.Expires))
	return requests, errs
}

// texts are the strings among the inputs, by the names that errors give them.
func (in *inputs) texts() map[string]*string {
	return map[string]*string{
		"Sender.User": (*string)(&in.sender.User), "Sender.Identity": (*string)(&in.sender.Identity),
		"Sender.PSI": (*string)(&in.sender.PSI), "Sender.Alias": (*string)(&in.sender.Alias),
		"Sender.Contact": (*string)(&in.sender.Contact), "Sender.ClientID": &in.sender.ClientID,
		"Priorities.Emergency": (*string)(&in.sender.Priorities.Emergency),
		"Content.Group":        (*string)(&in.content.Group), "Content.OriginatedBy": (*string)(&in.content.OriginatedBy),
		"Session.Identity": (*string)(&in.session.Identity), "Session.CallID": &in.session.CallID,
		"Session.LocalTag": &in.session.LocalTag, "Session.RemoteTag": &in.session.RemoteTag,
		"Registration.CallID": &in.registration.CallID, "Registration.FromTag": &in.registration.FromTag,
		"Registration.Token": &in.registration.Token, "Publication.ETag": &in.publication.ETag,
		"token": &in.token, "(call|to|groups.0.)": (*string)(&in.target),
	}
}

func TestLineBreakNeverReachesAMessage(t *testing.T) {
	for field := range goodInputs().texts() {
		for _, lineBreak := range []string{"\r\n", "\n", "\r", "\x00", "\u0085"} {
			in := goodInputs()
			*in.texts()[field] = "urn:a.b" + lineBreak + "Injected:1"
			requests, errs := in.buildAll()
			require.NotEmpty(t, errs, field)
			for _, err := range errs {
				assert.Regexp(t, "^sipmsg: "+field+": ", err.Error())
				assert.NotContains(t, err.Error(), "Injected", "the string may be a secret")
			}
			for _, req := range requests {
				assert.NotContains(t, req.String(), "Injected", field)
			}
		}
	}
}

func TestBadInputNamesItsField(t *testing.T) {
	_, errs := goodInputs().buildAll()
	require.Empty(t, errs)

	for want, spoil := range map[string]func(*inputs){
		"Sender.User: missing":        func(in *inputs) { in.sender.User = "" },
		"Sender.PSI: URI has no sch":  func(in *inputs) { in.sender.PSI = "mcptt@fire.example" },
		"Sender.PSI: cannot be writ":  func(in *inputs) { in.sender.PSI = "x-1:psi" },
		"Sender.Contact: missing":     func(in *inputs) { in.sender.Contact = "" },
		"Sender.ClientID: missing":    func(in *inputs) { in.sender.ClientID = "" },
		"Sender.SessionExpires: bel":  func(in *inputs) { in.sender.SessionExpires = 89 * time.Second },
		"Sender.Identity: want a sip": func(in *inputs) { in.sender.User, in.sender.PSI = "tel:+1", "tel:+2" },
		"Content.Group: missing":      func(in *inputs) { in.content.Group = "" },
		"Content.Group: has URI head": func(in *inputs) { in.content.Group = group + "?body=x" },
		"Content.SDP: missing":        func(in *inputs) { in.content.SDP = nil },
		"Content.Intent: has no ind":  func(in *inputs) { in.content.Intent = emergency.Intent{} },
		"Content.Location: ":          func(in *inputs) { in.content.Location = &location.Report{Position: location.At(91, 0)} },
		"Session.CallID: missing":     func(in *inputs) { in.session.CallID = "" },
		"Session.LocalTag: holds a":   func(in *inputs) { in.session.LocalTag = "a;b" },
		"Session.RemoteTag: missing":  func(in *inputs) { in.session.RemoteTag = "" },
		"Registration.Expires: neg":   func(in *inputs) { in.registration.Expires = -1 },
	} {
		in := goodInputs()
		spoil(in)
		_, errs := in.buildAll()
		require.NotEmpty(t, errs, want)
		require.ErrorContains(t, errs[0], want)
	}
}

func TestAnswerNeedsAContact(t *testing.T) {
	_, err := new(sipmsg.Sender).Accept(parseRequest(incoming("INVITE")), nil)
	require.ErrorContains(t, err, "Sender.Contact")
}

func TestIndicationsAreNeverDroppedFromAReinvite(t *testing.T) {
	c := emergencyCallWithAlert()
	c.Group = ""
	_, err := sender().Reinvite(session, c)
	require.ErrorContains(t, err, "Content.Group")
}

func TestParticipatingFunctionNeverRefers(t *testing.T) {
	in := goodInputs()
	in.sender.Participating = true
	requests, errs := in.buildAll()
	require.Len(t, errs, 3, "Refer, Leave and PreEstablish")
	for _, err := range errs {
		require.ErrorContains(t, err, "Sender.Participating")
	}
	for _, req := range requests {
		assert.NotEqual(t, sip.REFER, req.Method)
	}
}

func FuzzBuilders(f *testing.F) {
	f.Add("sip:a@b;x=1", "tag")
	f.Add("tel:+1", "a\r\nb")
	f.Add("sip:a?b@[::1]:5?c=d", `"<urn:x>`)
	good, _ := goodInputs().buildAll()
	f.Fuzz(func(t *testing.T, address, word string) {
		in := goodInputs()
		for field, text := range in.texts() {
			if *text = word; !strings.HasSuffix(field, "ID") && !strings.Contains(field, "Tag") {
				*text = address
			}
		}
		in.sender.Priorities, in.publication.ETag = sipmsg.Priorities{}, ""
		requests, errs := in.buildAll()
		for i, req := range requests {
			head, _, _ := strings.Cut(req.String(), "\r\n\r\n")
			require.Equal(t, len(req.Headers()), strings.Count(head, "\n"))
			require.Equal(t, len(req.Headers()), strings.Count(head, "\r"))
			if len(errs) == 0 {
				require.Len(t, parseRequest(req.String()).Headers(), len(good[i].Headers()))
			}
		}
	})
}
