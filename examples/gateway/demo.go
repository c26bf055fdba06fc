package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/mcptt-go/sdk/examples/internal/connect"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/sipmsg"
)

const sample = `
{"event":"alert","user":"sip:radio1@lmr.example","group":"sip:fire-1@fire.example","lat":52.52,"lon":13.405}
{"event":"cancel-alert","user":"sip:radio1@lmr.example","group":"sip:fire-1@fire.example"}
{"event":"emergency-call","user":"sip:radio2@lmr.example","group":"sip:fire-2@fire.example","alert":true}
{"event":"state","user":"sip:radio2@lmr.example","group":"sip:fire-2@fire.example"}
{"event":"cancel-emergency","user":"sip:radio2@lmr.example","group":"sip:fire-2@fire.example","alert":true}
{"event":"hangup","user":"sip:radio2@lmr.example","group":"sip:fire-2@fire.example"}
`

// startDemo starts a test server, and points the options at it.
func startDemo(o *options) (*mcptttest.Server, error) {
	if o.link.Server+o.link.Proxy+o.link.Fallbacks != "" || o.controlling != "" {
		return nil, errors.New("-demo has a server of its own: leave out -server and -controlling")
	}
	dialect, _ := sipmsg.ParseDialect(o.link.Dialect) // The link's Config reports a wrong one.
	key, _ := connect.Key(connect.KeyVariable)        // The same.
	server, err := mcptttest.Start(&mcptttest.Options{Dialect: dialect, Key: key, RequireProtection: key != nil})
	if err != nil {
		return nil, err
	}
	o.link.Server, o.controlling, o.wait = server.URL, string(server.ControllingPSI), true
	return server, nil
}

// orSample reads in or, if that is a terminal or turns out to be empty, the sample.
func orSample(in io.Reader, notes io.Writer) io.Reader {
	if file, ok := in.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode()&fs.ModeCharDevice != 0 {
			in = strings.NewReader("")
		}
	}
	return &sampleIfEmpty{in: in, notes: notes}
}

type sampleIfEmpty struct {
	in    io.Reader
	notes io.Writer
	begun bool
}

func (s *sampleIfEmpty) Read(p []byte) (int, error) {
	n, err := s.in.Read(p)
	if !s.begun && n == 0 && errors.Is(err, io.EOF) {
		fmt.Fprintf(s.notes, "Playing these events. Pipe in your own instead, if you like.\n%s\n", sample)
		s.in = strings.NewReader(strings.TrimSpace(sample))
		n, err = s.in.Read(p)
	}
	s.begun = s.begun || n > 0
	return n, err
}
