package sipmsg_test

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// The keys that TS 33.180 F.1.4 derives for sip:alice@example.org, as openMCX's tests give them.
var (
	csk           = must(xmlbody.ParseKey("20000001:000102030405060708090a0b0c0d0e0f"))
	encryptionKey = must(hex.DecodeString("cc31ea68d22862176f98a52e5a80ae68"))
	signingKey    = must(hex.DecodeString("91fdf6756fd52f67659100bbc7cb7bf6"))
	base          = base64.StdEncoding
)

func protection() *sipmsg.Protection {
	return &sipmsg.Protection{User: "sip:alice@example.org", Key: csk, Encrypt: true, Sign: true}
}

// The peer below writes the forms of TS 24.379 6.6 by hand, with no code of ours.

func peerCipher() cipher.AEAD { return must(cipher.NewGCM(must(aes.NewCipher(encryptionKey)))) }

func peerEncrypts(markup string) string {
	iv := []byte("twelve bytes")
	return `<e:EncryptedData xmlns:e="http://www.w3.org/2001/04/xmlenc#"><e:CipherData><e:CipherValue>` +
		base.EncodeToString(peerCipher().Seal(iv, iv, []byte(markup), nil)) + `</e:CipherValue></e:CipherData></e:EncryptedData>`
}

// peerSigns signs apart from the root, whose namespace the canonical form then lacks.
func peerSigns(id, document string, macSize int) string {
	digest := sha256.Sum256([]byte(document))
	const space = ` xmlns:ds="http://www.w3.org/2000/09/xmldsig#"`
	info := `<ds:CanonicalizationMethod Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"></ds:CanonicalizationMethod>` +
		`<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"></ds:SignatureMethod>` +
		`<ds:Reference URI="cid:` + id + `"><ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"></ds:DigestMethod>` +
		`<ds:DigestValue>` + base.EncodeToString(digest[:]) + `</ds:DigestValue></ds:Reference></ds:SignedInfo>`
	mac := hmac.New(sha256.New, signingKey)
	mac.Write([]byte("<ds:SignedInfo" + space + ">" + info))
	return "<ds:Signature" + space + "><ds:SignedInfo>" + info + "<ds:SignatureValue>" + base.EncodeToString(mac.Sum(nil)[:macSize]) +
		"</ds:SignatureValue><ds:KeyInfo><ds:KeyName>IAAAAQ==</ds:KeyName></ds:KeyInfo></ds:Signature>"
}

func signaturesPart(signatures ...string) string {
	return "Content-Type: application/vnd.3gpp.mcptt-signed+xml\n\n" +
		`<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0">` + strings.Join(signatures, "") + "</signatures>"
}

func withID(id, part string) string { return "Content-ID: <" + id + ">\n" + part }

func encryptedInfo(data string) string {
	return infoXML(groupElement, `<alert-ind type="Encrypted">`+data+`</alert-ind>`)
}

var (
	peerAlert     = encryptedInfo(peerEncrypts("<mcpttBoolean>true</mcpttBoolean>"))
	peerAlertPart = withID("i@h", infoHead+peerAlert)
	peerSignature = peerSigns("i%40h", peerAlert, 32)
	signedAlert   = mixed(peerAlertPart, signaturesPart(peerSignature))
)

func TestOpenReadsWhatAPeerProtected(t *testing.T) {
	withEachParser(t, incoming("MESSAGE", signedAlert), func(t *testing.T, req *sip.Request) {
		_, err := sender().ReadRequest(req)
		require.ErrorIs(t, err, xmlbody.ErrEncrypted)
		require.NoError(t, protection().Open(req))
		assert.Equal(t, infoXML(groupElement, boolean("alert-ind", "true")), string(req.Body()))
		assert.Equal(t, yes, readRequest(req.String()).Indications.Alert)
	})
	withEachParser(t, response("403 Forbidden", signedAlert), func(t *testing.T, res *sip.Response) {
		require.NoError(t, protection().Open(res))
		assert.Equal(t, yes, must(sipmsg.ReadResponse(res)).Answer.Indications.Alert)
	})
}

func TestOpenRefuses(t *testing.T) {
	signed := func(document string) string {
		return mixed(withID("i@h", infoHead+document), signaturesPart(peerSigns("i@h", document, 32)))
	}
	change := func(text, from, to string) string { return strings.Replace(text, from, to, 1) }
	data := peerEncrypts("<mcpttBoolean>true</mcpttBoolean>")
	otherKey := `<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyName>IAAAAg==</KeyName></KeyInfo><e:CipherData>`
	for name, test := range map[string]struct {
		body, cause string
		warning     sipmsg.WarningCode
	}{
		"changed part":       {change(signedAlert, "engine", "ladder"), "not the one that was signed", 139},
		"changed reference":  {change(signedAlert, "i%40h", "i@h"), "signature was changed", 139},
		"unknown key":        {change(signedAlert, "IAAAAQ==", "IAAAAg=="), `key "IAAAAg==" is unknown`, 139},
		"no signatures":      {alertPart, "unsigned", 139},
		"early type":         {change(alertPart, "mcptt-info+xml", "mcptt-info"), "unsigned", 139},
		"empty signatures":   {mixed(peerAlertPart, signaturesPart()), "no <Signature>", 139},
		"one unsigned part":  {mixed(peerAlertPart, locationPart, signaturesPart(peerSignature)), "location-info+xml: integrity", 139},
		"nested unsigned":    {mixed(peerAlertPart, strings.ReplaceAll(change(mixed(alertPart), "=mcptt", "=in"), "--mcptt", "--in"), signaturesPart(peerSignature)), "unsigned", 139},
		"covers another":     {mixed(withID("i@h", "Content-Type: text/plain\n\n"+peerAlert), withID("j@h", alertPart), signaturesPart(peerSignature)), "names no XML part", 139},
		"repeated ID":        {mixed(withID("i@h", alertPart), peerAlertPart, signaturesPart(peerSignature)), "one Content-ID", 139},
		"shortened HMAC":     {mixed(peerAlertPart, signaturesPart(peerSigns("i@h", peerAlert, 16))), "full 256 bits", 139},
		"second SignedInfo":  {change(signedAlert, "<ds:SignatureValue>", "<ds:SignedInfo/><ds:SignatureValue>"), "one <SignedInfo>", 139},
		"other algorithm":    {change(signedAlert, "hmac-sha256", "hmac-md5"), "not supported", 139},
		"changed ciphertext": {signed(change(peerAlert, "Value>d", "Value>e")), "<alert-ind>", 140},
		"no ciphertext":      {signed(encryptedInfo("false")), "no <EncryptedData>", 140},
		"other cipher key":   {signed(encryptedInfo(change(data, "<e:CipherData>", otherKey))), "is unknown", 140},
		"broken plaintext":   {signed(encryptedInfo(peerEncrypts("</alert-ind><alert-ind>secret"))), "not well-formed", 140},
		"undeclared prefix":  {signed(encryptedInfo(peerEncrypts("<secret:mcpttBoolean/>"))), "not well-formed", 140},
	} {
		t.Run(name, func(t *testing.T) {
			req := parseRequest(incoming("MESSAGE", test.body))
			before := req.String()
			err := protection().Open(req)
			requireRefusal(t, err, 403, test.cause)
			assert.NotContains(t, err.Error(), "secret")
			assert.Equal(t, before, req.String())
			res := sipmsg.Reject(req, err)
			assert.Equal(t, 403, res.StatusCode)
			assert.Equal(t, test.warning, sipmsg.ReadWarnings(res)[0].Code)
		})
	}
}

func TestWhatOpenLetsIn(t *testing.T) {
	lenient, changed := protection(), protection()
	lenient.AcceptUnsigned = true
	changed.Key, changed.Others = xmlbody.Key{ID: 0x20000002, Secret: [16]byte{1}}, []xmlbody.Key{csk}
	open := func(p *sipmsg.Protection, body string) error { return p.Open(parseRequest(incoming("NOTIFY", body))) }

	require.NoError(t, open(nil, signedAlert))
	require.NoError(t, open(changed, signedAlert))
	require.NoError(t, open(lenient, alertPart))
	require.NoError(t, open(protection(), offerPart))
	require.NoError(t, open(protection(), "Content-Type: application/reginfo+xml\n\n<reginfo/>"))
	require.ErrorIs(t, open(lenient, strings.Replace(signedAlert, "engine", "ladder", 1)), xmlbody.ErrSignature)
}

func requestsWithXML(s *sipmsg.Sender) []*sip.Request {
	forever := sipmsg.Publication{Expires: sipmsg.Forever}
	cancel := alert()
	cancel.OriginatedBy = other
	private, adHoc := emergencyCallWithAlert(), alert()
	private.Group, private.Peer = "", other
	adHoc.Group, adHoc.AdHoc, adHoc.Criteria = "", true, "on duty"
	return []*sip.Request{
		must(s.Invite(private)),
		must(s.Message(adHoc)),
		must(s.Message(cancel)),
		must(s.Invite(emergencyCallWithAlert())),
		must(s.Refer(session, chatEmergency())),
		must(s.LocationReport("", *report)),
		must(s.PublishSettings(forever, "e30.e30.c2ln", xmlbody.Settings{ClientID: "settings"})),
		must(s.PublishAffiliation(forever, []xmlbody.URI{group})),
	}
}

func TestProtectLeavesNothingInClearAndOpenRestoresIt(t *testing.T) {
	const secrets = `engine@|unit[79]|chief|urn:uuid|e30\.e30|4194304|12582912|[^d]>true<|<(alert|emergency)-ind>true|%3Etrue` // <adhoc-alert-ind> has no encrypted form.
	for _, dialect := range []sipmsg.Dialect{0, sipmsg.PlainIndicators, sipmsg.EarlyDraft} {
		s := sender()
		s.Dialect, s.Alias = dialect, "sip:chief@fire.example"
		for _, req := range requestsWithXML(s) {
			want := meaningOf(req)
			require.NoError(t, protection().Protect(req))
			_, referred, _ := strings.Cut(sipsyntax.Value(req, "Refer-To"), "?")
			assert.NotRegexp(t, secrets, string(req.Body())+referred)
			assert.Equal(t, dialect == sipmsg.EarlyDraft, !regexp.MustCompile(`mcptt-info\+xml|mcptt-location|Refer-To: <cid`).MatchString(req.String()), "the types are kept")

			received := parseRequest(strings.Replace(req.String(), "\r\n", "\r\nVia: SIP/2.0/TCP h;branch=z9hG4bK1\r\n", 1))
			require.NoError(t, protection().Open(received))
			assert.Equal(t, want, meaningOf(received))
		}
	}
}

func meaningOf(req *sip.Request) (referral sipmsg.Referral) {
	if req.Method == sip.REFER {
		referral = must(sipmsg.ReadRefer(req))
	} else {
		referral.Body = must(sipmsg.ReadBody(req))
	}
	referral.Body.Parts = nil
	return referral
}

func TestReferIsEncryptedInsideAndOut(t *testing.T) {
	req := must(sender().Refer(session, chatEmergency()))
	require.NoError(t, protection().Protect(req))
	form := regexp.MustCompile(`uri="sip:([\w+/=]+);iv=([\w+/]{16});key-id=IAAAAQ==;alg=128-aes-gcm@mc1-encryption\.3gppnetwork\.org"`)
	match := form.FindStringSubmatch(string(req.Body()))
	require.NotNil(t, match)
	referred := string(must(peerCipher().Open(nil, must(base.DecodeString(match[2])), must(base.DecodeString(match[1])), nil)))
	assert.True(t, strings.HasPrefix(referred, group+"?"+escapedAcceptContacts+"&Answer-Mode=Auto&Content-Type="), referred)
	assert.Contains(t, referred, percent(`<alert-ind type="Encrypted">`))
	assert.Contains(t, referred, percent(`<latitude type="Encrypted">`))
}

func TestSwitchesAreIndependent(t *testing.T) {
	for _, encrypt := range []bool{false, true} {
		for _, sign := range []bool{false, true} {
			p, req := protection(), must(sender().Invite(emergencyCallWithAlert()))
			p.Encrypt, p.Sign = encrypt, sign
			require.NoError(t, p.Protect(req))
			assert.Equal(t, encrypt, !strings.Contains(string(req.Body()), group))
			assert.Equal(t, sign, strings.Contains(string(req.Body()), sipmsg.SignedType))
			assert.Contains(t, string(req.Body()), "Content-Type: application/sdp\r\n\r\n"+offer)
			require.NoError(t, p.Open(req))
		}
	}
}

func TestProtectNeverFallsBackToClearText(t *testing.T) {
	for _, p := range []*sipmsg.Protection{{User: user, Encrypt: true}, {User: user, Sign: true}, {Key: csk, Encrypt: true}} {
		require.ErrorContains(t, p.Protect(must(sender().Message(alert()))), "no key")
	}
	require.ErrorContains(t, protection().Protect(parseRequest(incoming("MESSAGE", infoHead+"<mcpttinfo>"))), "cut short")
	require.ErrorContains(t, protection().Protect(parseRequest(incoming("MESSAGE", signedAlert))), "signed already")
	assert.NotContains(t, fmt.Sprintf("%+v %#v", protection(), protection()), "Secret")
}

func TestProtectionKeepsWhatElseAMessageHas(t *testing.T) {
	req := parseRequest(incoming("INFO", "Content-Disposition: Info-Package", mixed(alertPart, "Content-Type: application/mikey\n\nARoF")))
	require.NoError(t, protection().Protect(req))
	assert.Equal(t, "Info-Package", sipsyntax.Value(req, "Content-Disposition"))
	assert.Equal(t, "ARoF", string(sipmsg.ReadMIKEY(req)))
}

// FuzzOpen holds that the only alert to pass is the one that was signed.
func FuzzOpen(f *testing.F) {
	f.Add(crlf(strings.SplitN(signedAlert, "\n\n", 2)[1]))
	f.Fuzz(func(t *testing.T, body string) {
		req := sip.NewRequest(sip.MESSAGE, sip.Uri{Host: "h"})
		require.NoError(t, sipmsg.SetBody(req, sipmsg.Part{Type: "multipart/mixed;boundary=mcptt", Data: []byte(body)}))
		err := protection().Open(req)
		read, readErr := sipmsg.ReadBody(req)
		if errors.Is(err, xmlbody.ErrSignature) || errors.Is(err, xmlbody.ErrEncrypted) {
			require.Equal(t, sip.StatusForbidden, sipmsg.Reject(req, err).StatusCode)
		} else {
			assertRefusalOrNil(t, err)
		}
		if errors.Join(err, readErr) == nil && read.Info != nil {
			assert.Equal(t, xmlbody.Info{RequestURI: group, Indications: indications(absent, yes, absent)}, *read.Info)
		}
	})
}

func BenchmarkBuildProtectedAlert(b *testing.B) {
	s, p := sender(), protection()
	b.ReportAllocs()
	var req *sip.Request
	for b.Loop() {
		req = must(s.Message(alert()))
		require.NoError(b, p.Protect(req))
	}
	b.ReportMetric(float64(len(req.String())), "wire-bytes")
}

func BenchmarkReadProtectedAlert(b *testing.B) {
	s, p, protected := sender(), protection(), parseRequest(notification)
	require.NoError(b, p.Protect(protected))
	b.ReportAllocs()
	for b.Loop() {
		req := protected.Clone()
		require.NoError(b, p.Open(req))
		must(s.ReadRequest(req))
	}
}
