package sipmsg

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Sender is the user on whose behalf messages are built and read. Its methods
// do not change it, so they are safe for concurrent use.
type Sender struct {
	// User is the MCPTT ID.
	User xmlbody.URI
	// Identity is the public user identity that SIP headers carry. The default
	// is User.
	Identity xmlbody.URI
	// PSI is the public service identity of the participating function.
	PSI xmlbody.URI
	// Alias is the active functional alias, if any.
	Alias xmlbody.URI
	// Contact is where the user is reached. MESSAGE and PUBLISH do without it.
	Contact xmlbody.URI
	// ClientID is the MCPTT client ID, a "urn:uuid:" that outlives restarts.
	ClientID string

	// AccessNetwork is the value of P-Access-Network-Info (TS 24.229 7.2A.4), such as
	// "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620100010019B01". Empty sends none.
	AccessNetwork string

	Dialect    Dialect
	Priorities Priorities
	// SessionExpires is the session interval to ask for (RFC 4028): at least 90
	// seconds, and 30 minutes by default.
	SessionExpires time.Duration

	// Participating makes the requests those of a participating function, as an
	// interworking function sends them (TR 24.883). PSI is then the controlling
	// function's, the body names the calling user, identity and service are
	// asserted, ClientID is optional, and there is no pre-established session.
	Participating bool

	// Protection, if set, protects each request as it is built. What arrives has to
	// be opened with it before it is read.
	Protection *Protection
}

const (
	icsi        = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	mcpttTag    = "+g.3gpp.mcptt"
	icsiTag     = "+g.3gpp.icsi-ref"
	icsiValue   = `"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
	infoPackage = "g.3gpp.mcptt-info"

	maxForwards = 70

	minSessionExpires     = 90 * time.Second // RFC 4028 4
	defaultSessionExpires = 30 * time.Minute
)

// Messages share these: nothing outside sipgo can change a header of this kind.
var (
	acceptMCPTT      = sip.NewHeader("Accept-Contact", "*;"+mcpttTag+";require;explicit")
	acceptICSI       = sip.NewHeader("Accept-Contact", "*;"+icsiTag+"="+icsiValue+";require;explicit")
	preferredService = sip.NewHeader("P-Preferred-Service", icsi)
	assertedService  = sip.NewHeader("P-Asserted-Service", icsi)
	supportedTimer   = sip.NewHeader("Supported", "timer")
	acceptCall       = sip.NewHeader("Accept", SDPType+", "+InfoType+", "+LocationType+", "+multipartMixed)
	recvInfo         = sip.NewHeader("Recv-Info", infoPackage)
	allow            = sip.NewHeader("Allow", "INVITE, ACK, BYE, CANCEL, OPTIONS, INFO, UPDATE, MESSAGE, NOTIFY")
)

var errSessionExpires = errors.New("below the minimum of 90 seconds")

// draft is a request under construction. It keeps the first error, so that a
// builder reads as the list of steps in its clause.
type draft struct {
	sender *Sender
	req    *sip.Request
	err    error
}

// envelope holds the headers of RFC 3261 8.1.1 in one allocation. They have
// sipgo's own types, which its transactions and dialogs read and update.
type envelope struct {
	from        sip.FromHeader
	fromTag     [1]sip.HeaderKV
	to          sip.ToHeader
	callID      sip.CallIDHeader
	cseq        sip.CSeqHeader
	maxForwards sip.MaxForwardsHeader
}

// start begins a request outside any dialog. field names target in errors.
func (s *Sender) start(method sip.RequestMethod, field string, target xmlbody.URI) draft {
	e := &envelope{
		fromTag:     [1]sip.HeaderKV{{K: "tag", V: sipsyntax.NewToken()}},
		callID:      sip.CallIDHeader(sipsyntax.NewToken()),
		cseq:        sip.CSeqHeader{SeqNo: 1, MethodName: method},
		maxForwards: maxForwards,
	}
	e.from.Params = e.fromTag[:]
	err := cmp.Or(s.parseIdentity(&e.from.Address), parseURI(field, target, &e.to.Address))

	d := draft{sender: s, req: sip.NewRequest(method, e.to.Address), err: err}
	d.add(&e.maxForwards, &e.from, &e.to, &e.callID, &e.cseq)
	d.check(s.addAccessNetwork(d.req))
	return d
}

func (s *Sender) addAccessNetwork(m sip.Message) error {
	if s.AccessNetwork != "" {
		m.AppendHeader(sip.NewHeader("P-Access-Network-Info", s.AccessNetwork))
	}
	return checkLine("Sender.AccessNetwork", s.AccessNetwork)
}

// startAtPSI begins a request to the MCPTT server.
func (s *Sender) startAtPSI(method sip.RequestMethod) draft {
	return s.start(method, "Sender.PSI", s.PSI)
}

func (s *Sender) identity() xmlbody.URI { return cmp.Or(s.Identity, s.User) }

func (s *Sender) parseIdentity(into *sip.Uri) error {
	if s.Identity == "" {
		return parseURI("Sender.User", s.User, into)
	}
	return cmp.Or(checkURI("Sender.User", s.User), parseURI("Sender.Identity", s.Identity, into))
}

// contact returns the Contact header with the media feature tags (RFC 3840).
func (s *Sender) contact(extra ...sip.HeaderKV) (*sip.ContactHeader, error) {
	tags := sip.HeaderParams{{K: mcpttTag}, {K: icsiTag, V: icsiValue}, {K: "audio"}}
	contact := &sip.ContactHeader{Params: slices.Concat(tags, extra)}
	return contact, parseURI("Sender.Contact", s.Contact, &contact.Address)
}

func (d *draft) check(errs ...error) { d.err = cmp.Or(d.err, cmp.Or(errs...)) }

func (d *draft) add(headers ...sip.Header) {
	for _, h := range headers {
		d.req.AppendHeader(h)
	}
}

func (d *draft) addText(name, value string) { d.add(sip.NewHeader(name, value)) }

// addSeconds rounds up, since an interval that became zero would mean "end it".
func (d *draft) addSeconds(name string, interval time.Duration) {
	seconds := (min(interval, Forever) + time.Second - 1) / time.Second
	d.addText(name, strconv.FormatInt(int64(seconds), 10))
}

func (d *draft) addContact(extra ...sip.HeaderKV) {
	contact, err := d.sender.contact(extra...)
	d.check(err)
	d.add(contact)
}

// addService names the service and the user (RFC 6050, RFC 3325). A client can
// only state a preference; a participating function asserts.
func (d *draft) addService() {
	service, identity := preferredService, "P-Preferred-Identity"
	if d.sender.Participating {
		service, identity = assertedService, "P-Asserted-Identity"
	}
	d.add(service)
	d.addText(identity, "<"+string(d.sender.identity())+">")
}

// addSession adds what every INVITE says of the dialog that it sets up or
// refreshes. The refresher parameter is left out, as 10.1.1.2.1.3 recommends.
func (d *draft) addSession() {
	interval := cmp.Or(d.sender.SessionExpires, defaultSessionExpires)
	if interval < minSessionExpires {
		d.check(fieldError("Sender.SessionExpires", errSessionExpires))
	}
	d.addContact()
	d.add(supportedTimer)
	d.addSeconds("Session-Expires", interval)
	d.add(recvInfo, allow)
}

// finish sets the body, from those parts that hold something.
func (d *draft) finish(parts ...Part) (*sip.Request, error) {
	if d.err != nil {
		return nil, d.err
	}
	writeBody(d.req, withoutEmpty(parts))
	if err := d.sender.Protection.Protect(d.req); err != nil {
		return nil, err
	}
	return d.req, nil
}

func withoutEmpty(parts []Part) []Part {
	return slices.DeleteFunc(parts, func(p Part) bool { return len(p.Data) == 0 })
}
