//go:build interop

package interop_test

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/server/kms"
	"github.com/mcptt-go/sdk/mcptt/keys"
	"github.com/mcptt-go/sdk/xmlbody"
)

func TestWolfSSLOpensOurKeyUpload(t *testing.T) {
	const sender, recipient = "sip:unit7@fire.example", "sip:mcptt@fire.example"
	program := filepath.Join(t.TempDir(), "open_mikey")
	output, err := exec.CommandContext(limited(t), "gcc", "-Wall", "-o", program, "testdata/open_mikey.c", "-lwolfssl").CombinedOutput()
	require.NoError(t, err, "docs/interop.md says what to install\n%s", output)

	server := kms.New(kms.Options{Authorise: func(string) (xmlbody.URI, bool) { return sender, true }})
	web := httptest.NewServer(server)
	defer web.Close()
	source, err := keys.NewSource(keys.Config{User: sender, URL: web.URL, Token: func(context.Context) (string, error) { return "token", nil }})
	require.NoError(t, err)
	defer source.Close()
	key, body, err := source.NewKey(limited(t), recipient)
	require.NoError(t, err)
	message, err := base64.StdEncoding.DecodeString(string(body))
	require.NoError(t, err)

	// The message ends in R, H, two bytes that announce the signature, and the signature.
	signed, signature := message[:len(message)-129], message[len(message)-129:]
	data := signed[len(signed)-2-273:]
	domain, now := server.Domain(), time.Now()
	from, to := domain.UID(sender, domain.PeriodAt(now)), domain.UID(recipient, domain.PeriodAt(now))
	open := func() (string, error) {
		cmd := exec.CommandContext(limited(t), program)
		for _, value := range [][]byte{
			domain.PubAuthKey, from[:], signed, signature, domain.PubEncKey, to[:], server.Keys(recipient, now).RSK, data[:257], data[257:273],
		} {
			cmd.Args = append(cmd.Args, hex.EncodeToString(value))
		}
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
	secret, err := open()
	require.NoError(t, err, secret)
	assert.Equal(t, hex.EncodeToString(key.Secret[:]), secret)

	signed[5]++
	complaint, err := open()
	require.Error(t, err)
	assert.Contains(t, complaint, "!verified")
}
