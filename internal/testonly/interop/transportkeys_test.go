//go:build interop

package interop_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/mikey/kmsdoc"
)

func TestXMLSecAgreesOnTheSignaturesOfKeyManagement(t *testing.T) {
	transport := &kmsdoc.Transport{User: "sip:a@b", Integrity: kmsdoc.Key{ID: 2, Secret: [32]byte{9}}}
	signingKey := hmac.New(sha256.New, transport.Integrity.Secret[:])
	signingKey.Write([]byte("\x52sip:a@b\x00\x07\x00\x00\x00\x02\x00\x04")) // TS 33.180 F.1.4
	keyFile, documentFile := filepath.Join(t.TempDir(), "key"), filepath.Join(t.TempDir(), "document.xml")
	require.NoError(t, os.WriteFile(keyFile, signingKey.Sum(nil), 0o600))
	xmlsec := func(action, signed string, document []byte) []byte {
		require.NoError(t, os.WriteFile(documentFile, document, 0o600))
		cmd := exec.CommandContext(limited(t), "xmlsec1", action, "--hmackey:AAAAAg==", keyFile, "--id-attr:Id", signed, documentFile)
		cmd.Stderr = t.Output()
		output, err := cmd.Output()
		require.NoError(t, err, "docs/interop.md says what to install")
		return output
	}

	request, err := transport.Request("kms", "https://kms.example/?a&b", time.Now())
	require.NoError(t, err)
	xmlsec("--verify", "KmsRequest", request)

	// The prefix on the root becomes part of what is signed.
	template := `<SignedKmsResponse xmlns="` + kmsdoc.Space + `" xmlns:x="urn:x">
		<KmsResponse Id='request'> <Time>2030-01-01T00:00:00Z</Time> <!-- note --> <KmsId/> </KmsResponse>
		` + string(regexp.MustCompile(`<Signature .*</Signature>`).Find(request)) + `</SignedKmsResponse>`
	response, err := kmsdoc.ParseResponse(xmlsec("--sign", "KmsResponse", []byte(template)), transport)
	require.NoError(t, err)
	assert.Equal(t, 2030, response.Time().Year())
}
