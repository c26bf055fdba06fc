package sipua

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// peer speaks literal SIP. It shares no code with the agent.
type peer struct {
	rig *rig

	mu      sync.Mutex
	inbox   []message
	conns   []net.Conn
	packets net.PacketConn
	write   func(string) // towards the agent's link
	branch  int
	// react, if set, sees each message first and keeps it from the inbox by returning true.
	react func(message) bool
}

// message is what the peer received. A lone CRLF on a stream is one too.
type message struct {
	text      string
	transport Transport
	at        time.Duration
	back      func(string)
}

func newPeer(r *rig, ip string) *peer {
	p, host := &peer{rig: r}, r.network.Host(ip)
	var err error
	p.packets, err = host.ListenPacket("udp", ":5060")
	require.NoError(r.t, err)
	r.t.Cleanup(func() { p.packets.Close() })
	go p.readPackets()
	if !r.noTCP {
		listener, err := host.Listen("tcp", ":5060")
		require.NoError(r.t, err)
		r.t.Cleanup(func() { listener.Close(); p.hangUp() })
		go p.accept(listener)
	}
	return p
}

func (p *peer) aimAt(link *Link) {
	if f := link.Flow(); f != nil && f.Transport() == UDP {
		p.write = func(text string) { _, _ = p.packets.WriteTo([]byte(text), net.UDPAddrFromAddrPort(f.Local())) }
	}
}

func (p *peer) readPackets() {
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := p.packets.ReadFrom(buffer)
		if err != nil {
			return
		}
		p.receive(string(buffer[:n]), UDP, func(text string) { _, _ = p.packets.WriteTo([]byte(text), from) })
	}
}

func (p *peer) accept(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		write := func(text string) { _, _ = io.WriteString(conn, text) }
		p.mu.Lock()
		p.conns, p.write = append(p.conns, conn), write
		p.mu.Unlock()
		go func() {
			for reader := bufio.NewReader(conn); ; {
				text, err := readMessage(reader)
				if err != nil {
					return
				}
				p.receive(text, TCP, write)
			}
		}()
	}
}

func readMessage(reader *bufio.Reader) (string, error) {
	var head strings.Builder
	for line := ""; line != "\r\n"; head.WriteString(line) {
		var err error
		if line, err = reader.ReadString('\n'); err != nil {
			return "", err
		}
	}
	size, _ := strconv.Atoi(message{text: head.String()}.header("Content-Length"))
	body := make([]byte, size)
	_, err := io.ReadFull(reader, body)
	return head.String() + string(body), err
}

func (p *peer) receive(text string, transport Transport, back func(string)) {
	m := message{text, transport, p.rig.now(), back}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.react == nil || !p.react(m) {
		p.inbox = append(p.inbox, m)
	}
}

func (p *peer) setReaction(react func(message) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.react = react
}

func (p *peer) hangUp() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		conn.Close()
	}
}

// all takes everything received so far.
func (p *peer) all() []message {
	p.mu.Lock()
	defer p.mu.Unlock()
	all := p.inbox
	p.inbox = nil
	return all
}

// expect takes the next message, whose first line must start as given.
func (p *peer) expect(start string) message {
	p.rig.t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	require.NotEmpty(p.rig.t, p.inbox, "expected %q", start)
	m := p.inbox[0]
	p.inbox = p.inbox[1:]
	require.True(p.rig.t, strings.HasPrefix(m.text, start), "expected %q, got:\n%s", start, m.text)
	return m
}

func (p *peer) expectStatus(status int) message {
	p.rig.t.Helper()
	return p.expect(fmt.Sprintf("SIP/2.0 %d ", status))
}

func (p *peer) expectNothing() {
	p.rig.t.Helper()
	for _, m := range p.all() {
		require.Fail(p.rig.t, "unexpected message", "at %v:\n%s", m.at, m.text)
	}
}

// times takes everything received so far, all of which must start as given, and returns when it came.
func (p *peer) times(start string) []time.Duration {
	p.rig.t.Helper()
	var times []time.Duration
	for _, m := range p.all() {
		require.True(p.rig.t, strings.HasPrefix(m.text, start), "expected %q, got:\n%s", start, m.text)
		times = append(times, m.at)
	}
	return times
}

func (p *peer) send(texts ...string) {
	for _, text := range texts {
		p.write(text)
	}
	p.rig.settle()
}

func (p *peer) reply(m message, status int, lines ...string) {
	m.back(m.response(status, lines...))
	p.rig.settle()
}

// request returns the text of a request with a new branch. A line replaces the default of the same name.
func (p *peer) request(method string, cseq int, lines ...string) string {
	p.branch++
	return compose(method+" sip:unit7@"+ourIP+" SIP/2.0", []string{
		fmt.Sprintf("Via: SIP/2.0/UDP %s:5060;branch=z9hG4bK%d", peerIP, p.branch),
		"From: <sip:psi@fire.example>;tag=theirs",
		"To: <sip:unit7@fire.example>",
		"Call-ID: call",
		fmt.Sprintf("CSeq: %d %s", cseq, method),
	}, lines)
}

// sibling turns the text of an INVITE into its CANCEL, or the ACK of its failure.
func sibling(invite, method string) string { return strings.ReplaceAll(invite, "INVITE", method) }

func (m message) response(status int, lines ...string) string {
	to := m.header("To")
	if !strings.Contains(to, "tag=") && status > 100 {
		to += ";tag=theirs"
	}
	return compose(fmt.Sprintf("SIP/2.0 %d Status", status), []string{
		"Via: " + m.header("Via"), "From: " + m.header("From"), "To: " + to,
		"Call-ID: " + m.header("Call-ID"), "CSeq: " + m.header("CSeq"),
	}, lines)
}

func compose(start string, defaults, lines []string) string {
	defaults = slices.DeleteFunc(append(defaults, "Content-Length: 0"), func(standard string) bool {
		name, _, _ := strings.Cut(standard, ":")
		return slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, name+":") })
	})
	return strings.Join(slices.Concat([]string{start}, defaults, lines), "\r\n") + "\r\n\r\n"
}

func (m message) headers(name string) []string {
	head, _, _ := strings.Cut(m.text, "\r\n\r\n")
	var values []string
	for line := range strings.SplitSeq(head, "\r\n") {
		if value, ok := strings.CutPrefix(line, name+": "); ok {
			values = append(values, value)
		}
	}
	return values
}

func (m message) header(name string) string { return strings.Join(m.headers(name), ", ") }

// failOnPanic returns a logger that fails the test when the agent recovers a panic.
func failOnPanic(t testing.TB) *slog.Logger {
	return slog.New(slog.NewTextHandler(failingWriter{t}, &slog.HandlerOptions{Level: slog.LevelError}))
}

type failingWriter struct{ t testing.TB }

func (w failingWriter) Write(p []byte) (int, error) {
	w.t.Errorf("%s", strings.ReplaceAll(string(p), `\n`, "\n"))
	return len(p), nil
}
