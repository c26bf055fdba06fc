package xmlbody_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
	"github.com/mcptt-go/sdk/xmlbody"
)

var keyring = xmlbody.Keyring{
	User: "sip:alice@example.org",
	Keys: []xmlbody.Key{{ID: 0x20000001, Secret: [16]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}}},
}

func TestBodiesThatXMLSecProtected(t *testing.T) {
	body := conformancetest.KeyVectors(t, "xmlsec/info.xml")
	for _, name := range []string{"xmlsec/signed-inclusive.xml", "xmlsec/signed-exclusive.xml"} {
		signed, err := keyring.Verify(conformancetest.KeyVectors(t, name), map[string][]byte{"info@example.org": body, "other": nil})
		require.NoError(t, err)
		assert.Equal(t, []string{"info@example.org"}, signed)
	}
	plain, err := keyring.Decrypt(body)
	require.NoError(t, err)
	info, err := xmlbody.ParseInfo(plain)
	require.NoError(t, err)
	assert.Equal(t, xmlbody.Info{RequestURI: "sip:fire-1@fire.example", Indications: emergency.Indications{Alert: emergency.True}}, info)

	_, err = xmlbody.Keyring{User: "sip:bob@example.org", Keys: keyring.Keys}.Decrypt(body)
	require.ErrorIs(t, err, xmlbody.ErrEncrypted)
}

func TestIdentityOfALaterReleaseIsEncrypted(t *testing.T) {
	body, err := keyring.Encrypt([]byte(`<m:mcpttinfo xmlns:m="urn:3gpp:ns:mcpttInfo:1.0"><m:anyExt>` +
		`<m:partner-mcptt-id><m:mcpttURI>sip:unit7@fire.example</m:mcpttURI></m:partner-mcptt-id></m:anyExt></m:mcpttinfo>`))
	require.NoError(t, err)
	assert.NotContains(t, string(body), "unit7")
	body, err = keyring.Decrypt(body)
	require.NoError(t, err)
	assert.Contains(t, string(body), `<m:partner-mcptt-id type="Normal"><m:mcpttURI>sip:unit7@fire.example</m:mcpttURI>`)
}

func TestParametersEncryptedAsAWholeAreNotTakenForNone(t *testing.T) {
	_, err := xmlbody.ParseInfo([]byte(`<mcpttinfo><mcptt-Params><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"/></mcptt-Params></mcpttinfo>`))
	require.ErrorIs(t, err, xmlbody.ErrEncrypted)
}

func FuzzDecrypt(f *testing.F) {
	for _, body := range []string{`<mcpttinfo><alert-ind>true</alert-ind></mcpttinfo>`, `<presence entity="sip:a@h"/>`} {
		encrypted, err := keyring.Encrypt([]byte(body))
		require.NoError(f, err)
		f.Add(encrypted)
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if _, err := keyring.Decrypt(body); err != nil {
			require.ErrorAs(t, err, new(*xmlbody.ParseError))
		}
	})
}

func FuzzEncryptedInfoReadsBack(f *testing.F) {
	f.Add([]byte(`<p:mcpttinfo xmlns:p="urn:3gpp:ns:mcpttInfo:1.0"><p:alert-ind> true<!-- --></p:alert-ind>` +
		`<mcptt-client-id><mcpttString>a&#13;&lt;<![CDATA[&]]></mcpttString></mcptt-client-id></p:mcpttinfo>`))
	f.Fuzz(func(t *testing.T, body []byte) {
		want, err := xmlbody.ParseInfo(body)
		if err != nil {
			return
		}
		encrypted, err := keyring.Encrypt(body)
		require.NoError(t, err)
		plain, err := keyring.Decrypt(encrypted)
		if err != nil {
			return // An unknown element of the input claims to be encrypted.
		}
		got, err := xmlbody.ParseInfo(plain)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	})
}

func FuzzVerify(f *testing.F) {
	bodies := map[string][]byte{"a@h": []byte("<a/>")}
	signatures, err := keyring.Sign(bodies)
	require.NoError(f, err)
	f.Add(signatures)
	bodies["b@h"] = []byte("<a/>")
	f.Fuzz(func(t *testing.T, signatures []byte) {
		signed, err := keyring.Verify(signatures, bodies)
		if err != nil {
			require.ErrorIs(t, err, xmlbody.ErrSignature)
		}
		assert.NotContains(t, signed, "b@h")
	})
}
