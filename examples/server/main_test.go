package main

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"flag"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
)

func TestWhatItPrintsIsEnoughToRaiseAnAlert(t *testing.T) {
	t.Setenv("MCPTT_PASSWORD", "secret")
	t.Setenv("MCPTT_TOKEN", "")
	certificateFile := filepath.Join(t.TempDir(), "server.pem")
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	output, out := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		ended <- run(ctx, []string{"-listen", "127.0.0.1:0", "-tls", certificateFile}, out)
		_ = out.Close()
	}()
	lines := bufio.NewScanner(output)
	after := func(prefix string) string {
		for lines.Scan() {
			if rest, found := strings.CutPrefix(lines.Text(), prefix); found {
				return strings.TrimSpace(rest)
			}
		}
		require.FailNow(t, "not printed", prefix)
		return ""
	}

	url, psi := after("TLS"), after("PSI")
	assert.Contains(t, after("  go run ./examples/handset"), "-psi "+psi+" -user "+unit7+" -group "+fire1)
	certificate, err := os.ReadFile(certificateFile)
	require.NoError(t, err)
	roots := x509.NewCertPool()
	require.True(t, roots.AppendCertsFromPEM(certificate))

	for user, password := range map[mcptt.URI]string{unit7: "secret", "sip:visitor@other.example": ""} {
		client, err := mcptt.NewClient(mcptt.Config{
			User: user, Password: password, PSI: mcptt.URI(psi), Server: url, TLS: &tls.Config{RootCAs: roots},
		})
		require.NoError(t, err)
		defer client.Close()
		_, err = client.SendAlert(ctx, fire1, nil)
		require.NoError(t, err)
		assert.Equal(t, string(user)+" on "+fire1, after("alert raised:"))
		require.NoError(t, client.CancelAlert(ctx, fire1, nil))
		assert.Equal(t, string(user)+" on "+fire1, after("alert cancelled:"))
	}
	interrupt()
	require.NoError(t, <-ended)
}

func TestBadInputGivesOneLine(t *testing.T) {
	busy := mcptttest.NewServer(nil)
	defer busy.Close()
	for cause, args := range map[string][]string{
		"not defined":         {"-port", "5060"},
		"dialect":             {"-dialect", "late"},
		"unexpected argument": {"start"},
		"missing port":        {"-listen", "127.0.0.1"},
		"listen tcp":          {"-listen", strings.TrimPrefix(busy.URL, "tcp://")},
		"-tls":                {"-listen", "127.0.0.1:0", "-tls", t.TempDir()},
	} {
		var out strings.Builder
		err := run(t.Context(), args, &out)
		require.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), "\n")
		assert.Empty(t, out.String())
	}
}

func TestHelp(t *testing.T) {
	var out strings.Builder
	require.ErrorIs(t, run(t.Context(), []string{"-h"}, &out), flag.ErrHelp)
	assert.Contains(t, out.String(), "-listen")
}

func TestTraceKeepsControlCharactersOffTheTerminal(t *testing.T) {
	var out strings.Builder
	trace(&out, mcptttest.Message{Transport: "udp", Wire: []byte("MESSAGE\r\n\x1b[2J")})
	assert.True(t, strings.HasSuffix(out.String(), "\nMESSAGE\n[2J\n"), out.String())
}
