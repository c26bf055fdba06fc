package sipmsg

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Forever is the longest Expires there is. Clauses 7 and 9 ask for it in every
// PUBLISH and SUBSCRIBE that is not meant to end something.
const Forever = 4294967295 * time.Second

// Registration is one REGISTER of a series.
type Registration struct {
	// CallID and FromTag should stay the same through the series (RFC 3261
	// 10.2), and CSeq must rise. The zero values start a new one.
	CallID, FromTag string
	CSeq            uint32
	// Expires is the lifetime to ask for. Zero de-registers.
	Expires time.Duration
	// Token is the access token, to be authorised for the service by this request.
	Token string
	// KeyUpload is the application/mikey body that goes with Token, if any.
	KeyUpload string
	// Outbound asks the network to send its requests over the connection that
	// this one came by (RFC 5626). It needs a client ID that is a URN.
	Outbound bool
}

// Publication is one PUBLISH of a series (RFC 3903).
type Publication struct {
	// ETag is the [Grant.ETag] of the previous one, if any.
	ETag string
	// Expires is normally [Forever]. Zero withdraws what was published.
	Expires time.Duration
	// KeyUpload is the application/mikey body that goes with the token of
	// [Sender.PublishSettings], if any.
	KeyUpload string
}

var (
	supportedPath  = sip.NewHeader("Supported", "path")
	supportedFlows = sip.NewHeader("Supported", "path, outbound")
	regEvent       = sip.NewHeader("Event", "reg")
	acceptRegInfo  = sip.NewHeader("Accept", "application/reginfo+xml")
	settingsEvent  = sip.NewHeader("Event", "poc-settings")
	presenceEvent  = sip.NewHeader("Event", "presence")
	acceptPresence = sip.NewHeader("Accept", PresenceType)

	errNegative = errors.New("negative")
	errNoDomain = errors.New("want a sip: or sips: URI here or in Sender.PSI, to name the registrar's domain")
)

// Register builds a REGISTER with the MCPTT feature tags (7.2.1), for the domain
// of the user's identity or, if that has none, of the PSI.
func (s *Sender) Register(r Registration) (*sip.Request, error) {
	d := s.start(sip.REGISTER, "Sender.User", s.identity())
	d.addressRegistrar()
	d.continueSeries(&r)
	params, supported := s.instance(), supportedPath
	if r.Outbound && params != nil {
		params, supported = append(params, sip.HeaderKV{K: "reg-id", V: "1"}), supportedFlows
	}
	d.addContact(params...)
	d.addExpires("Registration.Expires", r.Expires)
	d.add(supported)
	if r.Token == "" {
		return d.finish()
	}
	d.check(checkLine("Registration.Token", r.Token))
	return d.finish(d.infoPart(xmlbody.Info{AccessToken: r.Token, ClientID: d.clientID()}), keyPart(r.KeyUpload))
}

func keyPart(mikey string) Part { return Part{Type: MIKEYType, Data: []byte(mikey)} }

// addressRegistrar leaves only a domain in the Request-URI (RFC 3261 10.2).
func (d *draft) addressRegistrar() {
	home := d.req.Recipient
	if home.Host == "" {
		home = sip.Uri{}
		d.check(parseURI("Sender.PSI", d.sender.PSI, &home))
	}
	if home.Host == "" {
		d.check(fieldError("Sender.Identity", errNoDomain))
	}
	d.req.Recipient = sip.Uri{Scheme: home.Scheme, Host: home.Host, Port: home.Port}
}

func (d *draft) continueSeries(r *Registration) {
	d.check(checkOptionalWord("Registration.CallID", r.CallID), checkOptionalWord("Registration.FromTag", r.FromTag))
	if r.CallID != "" {
		*d.req.CallID() = sip.CallIDHeader(r.CallID)
	}
	if r.FromTag != "" {
		d.req.From().Params.Add("tag", r.FromTag)
	}
	d.req.CSeq().SeqNo = max(r.CSeq, 1)
}

// instance lets a registrar replace this client's binding when its address
// changes (RFC 5626 4.1). Only a client ID that is a plain URN can serve.
func (s *Sender) instance() []sip.HeaderKV {
	if !strings.HasPrefix(s.ClientID, "urn:") || !isToken(strings.ReplaceAll(s.ClientID, ":", "")) {
		return nil
	}
	return []sip.HeaderKV{{K: "+sip.instance", V: `"<` + s.ClientID + `>"`}}
}

// SubscribeRegistration builds the SUBSCRIBE by which a client learns that the
// network has ended its registration (RFC 3680, TS 24.229 5.1.1.3).
func (s *Sender) SubscribeRegistration(expires time.Duration) (*sip.Request, error) {
	d := s.start(sip.SUBSCRIBE, "Sender.User", s.identity())
	d.addContact()
	d.add(regEvent, acceptRegInfo)
	d.addExpires("expires", expires)
	return d.finish()
}

// PublishSettings builds the PUBLISH of the service settings (7.2.2). With a
// token it asks for service authorisation too. An empty settings.ClientID is the
// sender's.
func (s *Sender) PublishSettings(p Publication, token string, settings xmlbody.Settings) (*sip.Request, error) {
	d := s.startPublish(settingsEvent, p)
	d.check(checkLine("token", token))
	info := xmlbody.Info{AccessToken: token, ClientID: d.clientID()}
	if token == "" {
		info.RequestURI = s.User // Otherwise it is the token that names the user.
	}
	settings.ClientID = cmp.Or(settings.ClientID, s.ClientID)
	data, err := settings.Marshal()
	return d.finish(d.infoPart(info), d.part("settings", SettingsType, data, err), keyPart(p.KeyUpload))
}

// PublishAffiliation builds the PUBLISH that affiliates the client to groups,
// and to no others (9.2.1.2). Only a NOTIFY confirms it.
func (s *Sender) PublishAffiliation(p Publication, groups []xmlbody.URI) (*sip.Request, error) {
	d := s.startPublish(presenceEvent, p)
	d.add(acceptPresence)
	client := xmlbody.ClientAffiliations{ClientID: d.clientID()}
	for i, group := range groups {
		d.check(checkURI(fmt.Sprintf("groups[%d]", i), group))
		client.Affiliations = append(client.Affiliations, xmlbody.Affiliation{Group: group})
	}
	presence := xmlbody.Presence{Entity: s.User, PublishID: sipsyntax.NewToken(), Clients: []xmlbody.ClientAffiliations{client}}
	data, err := presence.MarshalAs(s.Dialect.form())
	return d.finish(d.affiliationInfo(), d.part("groups", PresenceType, data, err))
}

// SubscribeAffiliation builds the SUBSCRIBE to the affiliations of all the
// user's clients (9.2.1.3). An expires of zero fetches them once.
func (s *Sender) SubscribeAffiliation(expires time.Duration) (*sip.Request, error) {
	d := s.startAtPSI(sip.SUBSCRIBE)
	d.addService()
	d.addContact()
	d.add(presenceEvent, acceptPresence)
	d.addExpires("expires", expires)
	return d.finish(d.affiliationInfo())
}

func (d *draft) affiliationInfo() Part {
	info := xmlbody.Info{RequestURI: d.sender.User}
	if d.sender.Dialect&(AffiliationClientID|PlainIndicators) != 0 {
		info.ClientID = d.clientID()
	}
	return d.infoPart(info)
}

func (s *Sender) startPublish(event sip.Header, p Publication) draft {
	d := s.startAtPSI(sip.PUBLISH)
	d.addService()
	d.add(event)
	d.addExpires("Publication.Expires", p.Expires)
	if p.ETag != "" {
		d.check(checkWord("Publication.ETag", p.ETag))
		d.addText("SIP-If-Match", p.ETag)
	}
	return d
}

func (d *draft) addExpires(field string, expires time.Duration) {
	if expires < 0 {
		d.check(fieldError(field, errNegative))
	}
	d.addSeconds("Expires", expires)
}
