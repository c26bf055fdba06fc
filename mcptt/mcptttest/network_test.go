package mcptttest_test

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/siptest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

func (h *handset) register(rest string) string {
	return h.request("REGISTER", "To: <"+h.user+">\nContact: <sip:handset@10.0.1.1:5060>;+g.3gpp.mcptt\n"+rest)
}

func (h *handset) authorise(token string) string {
	settings := "Content-Type: application/poc-settings+xml\n\n" + `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">` +
		`<entity id="urn:uuid:1"><am-settings><answer-mode>manual</answer-mode></am-settings></entity></poc-settings>`
	return h.request("PUBLISH", "Event: poc-settings\nExpires: 4294967295\n"+siptest.Multipart(siptest.Info("mcptt-access-token="+token), settings))
}

// credentials follows RFC 7616 3.4.1.
func credentials(challenge, method, secret string) string {
	hash := func(parts ...string) string {
		text := []byte(strings.Join(parts, ":"))
		if strings.Contains(challenge, "SHA-256") {
			return fmt.Sprintf("%x", sha256.Sum256(text))
		}
		return fmt.Sprintf("%x", md5.Sum(text))
	}
	const realm, uri = "mcptt.example", "sip:mcptt@mcptt.example"
	nonce := regexp.MustCompile(`nonce="(.*?)"`).FindStringSubmatch(challenge)[1]
	response := hash(hash("unit7", realm, secret), nonce, "00000001", "abc", "auth", hash(method, uri))
	return fmt.Sprintf(`Digest username="unit7", realm=%q, nonce=%q, uri=%q, qop=auth, nc=00000001, cnonce="abc", response=%q`+"\n",
		realm, nonce, uri, response)
}

func TestRegistrationIsDemandedGrantedAndExpires(t *testing.T) {
	options := mcptttest.Options{
		RequireRegistration: true, MinExpires: time.Minute, MaxExpires: 2 * time.Minute, ServiceRoute: []xmlbody.URI{"sip:orig@10.0.0.1;lr"},
	}
	withRig(t, options, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "tcp")
		unit.Do(unit.message(alertOn), 403)
		assert.Equal(t, "60", unit.Do(unit.register("Expires: 59\n"), 423).Header("Min-Expires"))

		res := unit.Do(unit.register("Expires: 4294967295\n"), 200)
		assert.Equal(t, "<sip:handset@10.0.1.1:5060>;+g.3gpp.mcptt;expires=120", res.Header("Contact"))
		assert.Equal(t, "<sip:orig@10.0.0.1;lr>", res.Header("Service-Route"))
		unit.notify(alertOn)

		time.Sleep(2 * time.Minute)
		unit.Do(unit.message(alertOff), 403)
		unit.Do(unit.register(""), 200)
		assert.Equal(t, mcptttest.UserState{Registered: true, Reachable: true}, r.User(unit7))
		unit.Do(unit.register("Expires: 0\n"), 200)
		assert.Zero(t, r.User(unit7))
	})
}

func TestDigest(t *testing.T) {
	for _, algorithm := range []string{"MD5", "SHA-256"} {
		options := mcptttest.Options{Challenge: 407, DigestAlgorithm: algorithm, Users: []mcptttest.User{{ID: unit7, Password: "secret"}}}
		withRig(t, options, func(t *testing.T, r *rig) {
			unit := r.connect(unit7, "tcp")
			challenge := unit.Do(unit.register(""), 401).Header("WWW-Authenticate")
			assert.Contains(t, challenge, "algorithm="+algorithm)
			res := unit.Do(unit.register("Authorization: "+credentials(challenge, "REGISTER", "wrong")), 401)
			assert.NotContains(t, res, "stale")
			assert.Zero(t, r.User(unit7))
			unit.Do(unit.register("Authorization: "+credentials(challenge, "REGISTER", "secret")), 200)

			challenge = unit.Do(unit.invite("", chat), 407).Header("Proxy-Authenticate")
			proof := "Proxy-Authorization: " + credentials(challenge, "INVITE", "secret")
			unit.dial(unit.invite(proof, chat)).ack().change(407, perilOn)

			r.Forget()
			assert.Contains(t, unit.Do(unit.invite(proof, chat), 407).Header("Proxy-Authenticate"), "stale=true")
			assert.False(t, r.User(unit7).Registered)
		})
	}
}

func TestAKA(t *testing.T) {
	vector := &mcptttest.AKA{RAND: []byte("0123456789abcdef"), AUTN: []byte("fedcba9876543210"), RES: []byte{0, 1, 0xfe, 0xff}}
	withRig(t, mcptttest.Options{Users: []mcptttest.User{{ID: unit7, AKA: vector}}}, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "udp")
		challenge := unit.Do(unit.register(""), 401).Header("WWW-Authenticate")
		assert.Contains(t, challenge, "algorithm=AKAv1-MD5")
		assert.Contains(t, challenge, base64.StdEncoding.EncodeToString([]byte("0123456789abcdeffedcba9876543210")))
		unit.Do(unit.register("Authorization: "+credentials(challenge, "REGISTER", "wrong")), 401)
		unit.Do(unit.register("Authorization: "+credentials(challenge, "REGISTER", string(vector.RES))), 200)
	})
}

func TestServiceAuthorisation(t *testing.T) {
	for name, authorise := range map[string]func(*handset, string) string{
		"PUBLISH":  (*handset).authorise,
		"REGISTER": func(h *handset, token string) string { return h.register(siptest.Info("mcptt-access-token=" + token)) },
	} {
		t.Run(name, func(t *testing.T) {
			options := mcptttest.Options{RequireAuthorisation: true, Users: []mcptttest.User{{ID: unit7, Token: "good"}}}
			withRig(t, options, func(t *testing.T, r *rig) {
				unit := r.connect(unit7, "tcp")
				assertWarning(t, "101 service authorisation failed", unit.Do(authorise(unit, "bad"), 403))
				for _, request := range []string{unit.message(alertOn), unit.invite(""), unit.affiliation(fire1)} {
					assertWarning(t, "141 user unknown to the participating function", unit.Do(request, 404))
				}
				unit.Do(authorise(unit, "good"), 200)
				unit.notify(alertOn)

				r.Forget()
				unit.Do(unit.message(alertOff), 404)
				require.NoError(t, r.SetUser(mcptttest.User{ID: unit7, Token: "renewed"}))
				unit.Do(authorise(unit, "good"), 403)
				unit.Do(authorise(unit, "renewed"), 200)
				assert.True(t, r.User(unit7).Authorised)
			})
		})
	}
}

func TestPublicationIsRefreshedByItsTag(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		console := r.member(dispatch)
		res := console.Do(console.authorise("any"), 200)
		assert.Equal(t, "4294967295", res.Header("Expires"))
		r.member(unit7).call(prearranged)
		assert.Equal(t, "Manual", console.answer().last.Header("Answer-Mode"))

		refresh := func(res siptest.Message, expires string) string {
			return console.request("PUBLISH", "Event: poc-settings\nSIP-If-Match: "+res.Header("SIP-ETag")+"\nExpires: "+expires+"\n")
		}
		refreshed := console.Do(refresh(res, "60"), 200)
		console.Do(refresh(res, "60"), 412)
		console.Do(refresh(refreshed, "0"), 200)
		assert.False(t, r.User(dispatch).Authorised)
		console.Do(console.request("PUBLISH", "Event: weather\n"), 489)
	})
}

func TestAffiliationsAreNotified(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(t *testing.T, r *rig) {
		unit := r.connect(unit7, "tcp")
		headers := contact + "Event: presence\nRecord-Route: <sip:10.0.1.1;lr>\n"
		res := unit.Do(unit.request("SUBSCRIBE", headers+"Expires: 600\n"), 200)
		notify := unit.Take("NOTIFY sip:handset@10.0.1.1:5060 ")
		assert.Equal(t, "active;expires=600", notify.Header("Subscription-State"))
		assert.Equal(t, res.Header("To"), notify.Header("From"))
		assert.Equal(t, res.Header("Call-ID"), notify.Header("Call-ID"))
		assert.Equal(t, "<sip:10.0.1.1;lr>", notify.Header("Route"))
		assert.NotContains(t, notify.Body(), "group=")

		unit.Do(unit.affiliation(fire2), 200)
		notify = unit.Take("NOTIFY ")
		assert.Equal(t, "2 NOTIFY", notify.Header("CSeq"))
		assert.Contains(t, notify.Body(), `group="`+fire2+`" status="affiliated"`)
		assert.Contains(t, notify.Body(), `p-id>p1<`)

		unit.call(chat)
		assert.Contains(t, unit.Take("NOTIFY ").Body(), `group="`+fire1+`" status="affiliated"`, "implicitly")

		subscription := unit.newLeg(res, res.Header("From"), res.Header("To"))
		unit.Do(subscription.inDialog("SUBSCRIBE", headers+"Expires: 0\n"), 200)
		assert.Contains(t, unit.Take("NOTIFY ").Header("Subscription-State"), "terminated")
		unit.Do(subscription.inDialog("SUBSCRIBE", headers+"Expires: 600\n"), 481)
	})
}

func TestSubscriptionEndsWith481(t *testing.T) {
	withRig(t, mcptttest.Options{}, func(_ *testing.T, r *rig) {
		unit := r.member(unit7)
		unit.Do(unit.request("SUBSCRIBE", contact+"Event: presence\n"), 200)
		unit.Reply(unit.Expect("NOTIFY "), 481, "")
		unit.Do(unit.affiliation(fire2), 200)
		unit.Quiet()
	})
}

func TestRefusedAffiliationChangesNothing(t *testing.T) {
	const closed, unknown = "sip:command@fire.example", "sip:nowhere@fire.example"
	options := mcptttest.Options{
		ListedGroupsOnly: true, Groups: []mcptttest.Group{{ID: fire1}, {ID: fire2}, {ID: closed, Closed: true}},
		Users: []mcptttest.User{{ID: unit7, MaxAffiliations: 1}},
	}
	withRig(t, options, func(t *testing.T, r *rig) {
		unit := r.member(unit7)
		assertWarning(t, "113 group document does not exist", unit.Do(unit.affiliation(unknown), 404))
		assertWarning(t, "116 user is not part of the MCPTT group", unit.Do(unit.affiliation(closed), 403))
		assertWarning(t, "102 too many simultaneous affiliations", unit.Do(unit.affiliation(fire1, fire2), 486))
		assert.Equal(t, []xmlbody.URI{unit7}, r.Group(fire1).Affiliated)

		unit.Do(unit.request("PUBLISH", "Event: presence\nExpires: 0\n"), 200)
		assert.Empty(t, r.Group(fire1).Affiliated)
	})
}

func TestLocationIsConfiguredRequestedAndReported(t *testing.T) {
	periodic := &location.Configuration{Triggers: []location.Trigger{{ID: "often", Kind: location.Periodic, Period: time.Minute}}}
	withRig(t, mcptttest.Options{Location: periodic}, func(t *testing.T, r *rig) {
		unit := r.member(unit7)
		configuration := unit.hears()
		assert.Equal(t, "60", configuration.Element("PeriodicReport"))
		assert.Equal(t, "<sip:mcptt@mcptt.example>", configuration.Header("P-Asserted-Identity"))

		asked := background(func() error {
			_, err := r.RequestLocation(t.Context(), unit7, location.Request{ID: "r1"})
			return err
		})
		assert.Contains(t, unit.hears(), `RequestId="r1"`)
		require.NoError(t, <-asked)

		configured := background(func() error {
			_, err := r.ConfigureLocation(t.Context(), unit7, location.Configuration{Update: true})
			return err
		})
		assert.Contains(t, unit.hears(), `ConfigScope="Update"`)
		require.NoError(t, <-configured)

		unit.Do(unit.request("MESSAGE", siptest.Location(north45)), 200)
		assert.InDelta(t, 45, r.Requests("MESSAGE")[0].Body.Location.Report.Position.Point.Latitude, 1e-4)
	})
}
