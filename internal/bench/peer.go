package main

import (
	"bufio"
	"bytes"
	"log"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
)

// peer is the network. It shares no code with either stack, and does as little as
// it can, so that the times are theirs.
type peer struct {
	// latest is the connection that last brought a request.
	latest atomic.Pointer[line]
}

type line struct {
	conn       net.Conn
	writing    sync.Mutex
	unanswered sync.WaitGroup
}

func listen() (_ *peer, address string, _ error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, "", err
	}
	p := new(peer)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				p.serve(&line{conn: conn})
				_ = conn.Close()
			}()
		}
	}()
	return p, listener.Addr().String(), nil
}

func (p *peer) serve(l *line) {
	in := bufio.NewReaderSize(l.conn, 64<<10)
	invite := acceptance(l.conn.LocalAddr())
	var out []byte
	for {
		start, err := in.ReadSlice('\n')
		if err != nil {
			return
		}
		switch first, rest, _ := bytes.Cut(start, []byte(" ")); string(first) {
		case "\r\n": // half a keep-alive
			out = append(out, first...)
		case "SIP/2.0":
			if !bytes.HasPrefix(rest, []byte("200")) {
				log.Fatalf("peer: a notification got %s", rest)
			}
			echo(nil, in)
			l.unanswered.Done()
		case "ACK":
			echo(nil, in)
		case "INVITE":
			out = append(echo(append(out, "SIP/2.0 200 OK\r\n"...), in), invite...)
		default:
			p.latest.Store(l)
			out = append(echo(append(out, "SIP/2.0 200 OK\r\n"...), in), "Content-Length: 0\r\n\r\n"...)
		}
		if len(out) > 0 {
			l.write(out)
			out = out[:0]
		}
	}
}

// echo reads the rest of a message, and appends to a response the headers that it repeats.
func echo(response []byte, in *bufio.Reader) []byte {
	for length := 0; ; {
		header, err := in.ReadSlice('\n')
		if err != nil || len(header) == len("\r\n") {
			_, _ = in.Discard(length)
			return response
		}
		name, value, _ := bytes.Cut(header, []byte(":"))
		switch name := string(name); {
		case name == "Content-Length":
			length, _ = strconv.Atoi(string(bytes.TrimSpace(value)))
		case response == nil:
		case name == "To" && !bytes.Contains(value, []byte(";tag=")):
			response = append(append(response, bytes.TrimSpace(header)...), ";tag=peer\r\n"...)
		case name == "To", name == "Via", name == "From", name == "Call-ID", name == "CSeq":
			response = append(response, header...)
		}
	}
}

func (l *line) write(data []byte) {
	l.writing.Lock()
	defer l.writing.Unlock()
	_, _ = l.conn.Write(data) // The other side reports what it misses.
}

// flood sends as fast as TCP allows, and returns when all is answered.
func (l *line) flood(messages [][]byte) {
	l.unanswered.Add(len(messages))
	for chunk := range slices.Chunk(messages, 32) {
		l.write(bytes.Join(chunk, nil))
	}
	l.unanswered.Wait()
}
