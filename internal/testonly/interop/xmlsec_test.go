//go:build interop

package interop_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/location"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// xmlsec runs xmlsec1 on files in a directory of its own. It is given the keys that
// TS 33.180 F.1.4 derives from xmlsecProtection's, as openMCX's tests state them.
type xmlsec struct {
	t   *testing.T
	dir string
}

var xmlsecProtection = &sipmsg.Protection{
	User: "sip:alice@example.org", Encrypt: true, Sign: true,
	Key: xmlbody.Key{ID: 0x20000001, Secret: [16]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}},
}

func newXMLSec(t *testing.T) xmlsec {
	x := xmlsec{t, t.TempDir()}
	for name, text := range map[string]string{"aes": "cc31ea68d22862176f98a52e5a80ae68", "hmac": "91fdf6756fd52f67659100bbc7cb7bf6"} {
		key, err := hex.DecodeString(text)
		require.NoError(t, err)
		x.write(name, key)
	}
	return x
}

func (x xmlsec) write(name string, data []byte) {
	require.NoError(x.t, os.WriteFile(filepath.Join(x.dir, name), data, 0o600))
}

// run gives the command a document, and returns the one that it makes of it.
func (x xmlsec) run(command string, document []byte, options ...string) []byte {
	x.t.Helper()
	x.write("document", document)
	args := append([]string{command, "--aeskey:IAAAAQ==", "aes", "--hmackey:IAAAAQ==", "hmac"}, options...)
	cmd := exec.CommandContext(limited(x.t), "xmlsec1", append(args, "document")...)
	var problems bytes.Buffer
	cmd.Dir, cmd.Stderr = x.dir, &problems
	output, err := cmd.Output()
	require.NoError(x.t, err, "%s\n%s", &problems, document)
	return output
}

// decrypt takes one run for each element.
func (x xmlsec) decrypt(document []byte) []byte {
	for bytes.Contains(document, []byte("<EncryptedData")) {
		document = x.run("--decrypt", document)
	}
	return bytes.ReplaceAll(document, []byte(`type="Encrypted"`), []byte(`type="Normal"`))
}

func xmlsecRequests(t *testing.T) map[string]*sip.Request {
	const group = "sip:engine@fire.example"
	s := sipmsg.Sender{
		User: xmlsecProtection.User, PSI: "sip:mcptt@fire.example", Contact: "sip:alice@127.0.0.1",
		Alias: "sip:chief@fire.example", ClientID: "urn:uuid:7a1c0e52-93d4-4b6f-8c21-5e0f4d7b9a36",
	}
	position := location.At(-45, 90)
	position.Time = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	position.Cell = location.Cell("262001" + strings.Repeat("01", 14))
	content := sipmsg.Content{
		Group: group, OriginatedBy: "sip:unit9@fire.example", SDP: []byte("v=0\r\n"), Location: &location.Report{Emergency: true, Position: position},
		Intent: emergency.Intent{Indications: emergency.Indications{Emergency: emergency.True, Alert: emergency.True}},
	}
	built := func(req *sip.Request, err error) *sip.Request {
		require.NoError(t, err)
		return req
	}
	forever := sipmsg.Publication{Expires: sipmsg.Forever}
	return map[string]*sip.Request{
		"alert":       built(s.Message(content)),
		"refer":       built(s.Refer(sipmsg.Session{Identity: s.PSI, CallID: "c", LocalTag: "l", RemoteTag: "r"}, content)),
		"settings":    built(s.PublishSettings(forever, "e30.e30.c2ln", xmlbody.Settings{})),
		"affiliation": built(s.PublishAffiliation(forever, []xmlbody.URI{group})),
	}
}

var schemaOfType = map[string]string{
	sipmsg.InfoType: "mcptt-info.xsd", sipmsg.LocationType: "mcptt-location-info.xsd", sipmsg.ResourceListsType: "resource-lists.xsd",
	sipmsg.PresenceType: "mcptt-presence.xsd", sipmsg.SettingsType: "mcptt-settings.xsd", sipmsg.SignedType: "mcptt-signed.xsd",
}

// partsOnTheWire splits a body with the standard library, which knows nothing of XML.
func partsOnTheWire(t *testing.T, req *sip.Request) (parts []sipmsg.Part) {
	mediaType, params, err := mime.ParseMediaType(req.ContentType().Value())
	require.NoError(t, err)
	if mediaType != "multipart/mixed" {
		return []sipmsg.Part{{Type: mediaType, Data: req.Body()}}
	}
	reader := multipart.NewReader(bytes.NewReader(req.Body()), params["boundary"])
	for {
		part, err := reader.NextPart()
		if errors.Is(err, io.EOF) {
			return parts
		}
		require.NoError(t, err)
		data, err := io.ReadAll(part)
		require.NoError(t, err)
		parts = append(parts, sipmsg.Part{Type: part.Header.Get("Content-Type"), ID: strings.Trim(part.Header.Get("Content-ID"), "<>"), Data: data})
	}
}

// xmlsec1 has no way to decrypt an attribute, so the tests of sipmsg do that by hand.
func TestXMLSecVerifiesAndDecryptsWhatWeSend(t *testing.T) {
	for name, req := range xmlsecRequests(t) {
		t.Run(name, func(t *testing.T) {
			x, plain := newXMLSec(t), partsOnTheWire(t, req)
			require.NoError(t, xmlsecProtection.Protect(req))
			parts := partsOnTheWire(t, req)
			require.Len(t, parts, len(plain)+1)
			signatures := parts[len(plain)].Data
			for i, part := range parts[:len(plain)] {
				x.write("part", part.Data)
				x.run("--verify", signatures, "--url-map:cid:"+part.ID, "part", "--node-xpath", "/*/*[*/*/@URI='cid:"+part.ID+"']")
				if part.Type == sipmsg.InfoType || part.Type == sipmsg.LocationType {
					require.Contains(t, string(part.Data), "<EncryptedData")
					assert.Equal(t, string(plain[i].Data), strings.ReplaceAll(string(x.decrypt(part.Data)), "\n", ""))
				}
			}
			for _, part := range parts {
				conformancetest.Validate(t, schemaOfType[part.Type], part.Data)
			}
		})
	}
}

const (
	encryptionTemplate = `<e:EncryptedData xmlns:e="http://www.w3.org/2001/04/xmlenc#" Type="http://www.w3.org/2001/04/xmlenc#Content">
		<e:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>
		<KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyName>IAAAAQ==</KeyName></KeyInfo>
		<e:CipherData><e:CipherValue/></e:CipherData></e:EncryptedData>`
	signatureTemplate = `<signatures xmlns="urn:3gpp:ns:mcpttSignedDoc:1.0" xmlns:ds="http://www.w3.org/2000/09/xmldsig#" xmlns:unused="urn:x">
		<ds:Signature><ds:SignedInfo><!-- a comment -->
			<ds:CanonicalizationMethod Algorithm="CANONICAL"/>
			<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#hmac-sha256">LENGTH</ds:SignatureMethod>
			<ds:Reference URI="cid:part@example.org"><ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue/></ds:Reference>
		</ds:SignedInfo><ds:SignatureValue/><ds:KeyInfo><ds:KeyName>IAAAAQ==</ds:KeyName></ds:KeyInfo></ds:Signature></signatures>`
	inclusiveC14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
)

// protect encrypts the content of each element that an XPath names, and signs the result.
func (x xmlsec) protect(mediaType, document, canonical string, hmacBits int, paths ...string) *sip.Request {
	data := []byte(document)
	for _, path := range paths {
		x.write("plain", data)
		data = x.run("--encrypt", []byte(encryptionTemplate), "--xml-data", "plain", "--node-xpath", path)
	}
	x.write("part", data)
	length := "<ds:HMACOutputLength>" + strconv.Itoa(hmacBits) + "</ds:HMACOutputLength>"
	template := strings.NewReplacer("CANONICAL", canonical, "LENGTH", length).Replace(signatureTemplate)
	signatures := x.run("--sign", []byte(template), "--url-map:cid:part@example.org", "part")
	req := sip.NewRequest(sip.MESSAGE, sip.Uri{Host: loopback})
	require.NoError(x.t, sipmsg.SetBody(req,
		sipmsg.Part{Type: sipmsg.SignedType, Data: signatures}, sipmsg.Part{Type: mediaType, ID: "part@example.org", Data: data}))
	return req
}

func TestWeReadWhatXMLSecSignsAndEncrypts(t *testing.T) {
	const info = `<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><m:mcptt-Params>
		<m:mcptt-calling-group-id type="Encrypted"><m:mcpttURI>sip:engine@fire.example</m:mcpttURI></m:mcptt-calling-group-id>
		<m:alert-ind type="Encrypted"> <m:mcpttBoolean>true</m:mcpttBoolean> </m:alert-ind></m:mcptt-Params></m:mcpttinfo>`
	x := newXMLSec(t)
	open := func(req *sip.Request) sipmsg.Body {
		require.NotRegexp(t, "engine|4194304", string(req.Body()))
		require.NoError(t, xmlsecProtection.Open(req))
		body, err := sipmsg.ReadBody(req)
		require.NoError(t, err)
		return body
	}
	for _, canonical := range []string{
		inclusiveC14N, inclusiveC14N + "#WithComments", "http://www.w3.org/2006/12/xml-c14n11", "http://www.w3.org/2001/10/xml-exc-c14n#",
	} {
		assert.Equal(t, &xmlbody.Info{CallingGroup: "sip:engine@fire.example", Indications: emergency.Indications{Alert: emergency.True}},
			open(x.protect(sipmsg.InfoType, info, canonical, 256, "/*/*/*[1]", "/*/*/*[2]")).Info, canonical)
	}

	const report = `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report><CurrentLocation><CurrentCoordinate>
		<longitude type="Encrypted"><threebytes>4194304</threebytes></longitude><latitude type="Encrypted"><threebytes>4194304</threebytes></latitude>
		</CurrentCoordinate></CurrentLocation></Report></location-info>`
	point := open(x.protect(sipmsg.LocationType, report, inclusiveC14N, 256, "(//*[@type])[1]", "(//*[@type])[2]")).Location.Report.Position.Point
	assert.InDelta(t, 45, point.Latitude, 1e-4)
	assert.InDelta(t, 90, point.Longitude, 1e-4)

	const list = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:engine@fire.example"/></list></resource-lists>`
	for _, path := range []string{"/*", "/*/*"} {
		entries, err := xmlbody.ParseResourceList(open(x.protect(sipmsg.ResourceListsType, list, inclusiveC14N, 256, path)).Parts[0].Data)
		require.NoError(t, err)
		assert.Equal(t, []string{"sip:engine@fire.example"}, entries)
	}

	err := xmlsecProtection.Open(x.protect(sipmsg.ResourceListsType, list, inclusiveC14N, 128))
	require.ErrorIs(t, err, xmlbody.ErrSignature)
}
