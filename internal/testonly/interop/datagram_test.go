//go:build interop

package interop_test

import (
	"crypto/rand"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// literal is a request written out in full. Its lines end in LF.
type literal struct{ method, uri, callID, headers, body string }

// send sends the request by UDP, and returns the socket that its response comes to.
func (r literal) send(t *testing.T, port int) net.Conn {
	t.Helper()
	conn, err := net.Dial("udp", address(port))
	require.NoError(t, err)
	body := strings.ReplaceAll(r.body, "\n", "\r\n")
	head := fmt.Sprintf(`%[1]s %[2]s SIP/2.0
Via: SIP/2.0/UDP %[3]s;branch=z9hG4bK%[4]s
Max-Forwards: 70
From: <sip:anonymous@fire.example>;tag=1
To: <%[2]s>
Call-ID: %[5]s
CSeq: 1 %[1]s
%[6]sContent-Length: %[7]d

`, r.method, r.uri, conn.LocalAddr(), rand.Text(), r.callID, r.headers, len(body))
	_, err = conn.Write([]byte(strings.ReplaceAll(head, "\n", "\r\n") + body))
	require.NoError(t, err)
	return conn
}

// exchange returns the response.
func (r literal) exchange(t *testing.T, port int) string {
	t.Helper()
	conn := r.send(t, port)
	defer conn.Close()
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(patience)))
	response := make([]byte, 1<<16)
	n, err := conn.Read(response)
	require.NoError(t, err)
	return string(response[:n])
}
