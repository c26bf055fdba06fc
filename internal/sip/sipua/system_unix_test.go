//go:build unix

package sipua

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestShortcutNeitherWaitsNorOvertakes(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	defer near.Close()
	far, err := listener.Accept()
	require.NoError(t, err)
	defer far.Close()
	require.Nil(t, shortcutOf(struct{ *net.TCPConn }{near.(*net.TCPConn)}), "a wrapper's Write must not be bypassed")

	// Nobody reads, so the kernel fills up in the middle of some write.
	s, random := newStreamSocket(near), rand.NewChaCha8([32]byte{})
	var sent []byte
	for queued := 0; queued < 3; {
		data := make([]byte, 60_001)
		_, _ = random.Read(data)
		sent = append(sent, data...)
		if rest := s.writeIfIdle(data); len(rest) > 0 {
			require.True(t, queued == 0 || len(rest) == len(data))
			require.NoError(t, s.enqueue(rest, nil, maxQueued))
			queued++
		}
	}
	s.shut(writeTimeout)
	go func() {
		_ = s.drain() // What it fails to write is missed below.
		s.release()
	}()
	received, err := io.ReadAll(far)
	require.NoError(t, err)
	require.True(t, bytes.Equal(sent, received))
}
