//go:build interop

package interop_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The columns of a frame.
const (
	protocolsField = iota
	methodField
	statusField
	malformedField
	remarkKindsField
)

var fields = []string{
	"frame.protocols", "sip.Method", "sip.Status-Code", "_ws.malformed", "_ws.expert.group", "_ws.expert.message", "sip.Call-ID",
}

// sequenceRemark is the kind of tshark's remarks on TCP's progress, such as a repeated segment.
const sequenceRemark = "33554432"

// capture is tshark, decoding the traffic of some loopback ports as it passes.
type capture struct {
	t       *testing.T
	ctx     context.Context
	tshark  *process
	decoded string
	// markerPort takes the datagrams that show how far tshark has come.
	markerPort int
}

func startCapture(ctx context.Context, t *testing.T, ports ...int) *capture {
	t.Helper()
	sink, err := net.ListenPacket("udp", address(0))
	require.NoError(t, err)
	t.Cleanup(func() { sink.Close() })
	dir := t.TempDir()
	c := &capture{t: t, ctx: ctx, decoded: filepath.Join(dir, "decoded"), markerPort: sink.LocalAddr().(*net.UDPAddr).Port}

	// tshark 4.0 has to be told of one header.
	args := []string{"-i", "lo", "-n", "-l", "-T", "fields", "-o", `uat:custom_sip_header_fields:"Content-ID","RFC 8262"`}
	var filters []string
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	for _, port := range append(ports, c.markerPort) {
		args = append(args, "-d", fmt.Sprintf("udp.port==%d,sip", port), "-d", fmt.Sprintf("tcp.port==%d,sip", port))
		filters = append(filters, fmt.Sprint("port ", port))
	}
	cmd := exec.Command("tshark", append(args, "-f", "host "+loopback+" and ("+strings.Join(filters, " or ")+")")...)
	output, err := os.Create(c.decoded)
	require.NoError(t, err)
	defer output.Close()
	cmd.Stdout, cmd.Env = output, append(os.Environ(), "TMPDIR="+dir)
	c.tshark = start(t, cmd)
	c.mark("capture-begins")
	return c
}

// mark returns once tshark has decoded all that was sent before.
func (c *capture) mark(marker string) {
	c.t.Helper()
	c.tshark.until(c.ctx, c.t, marker, func() bool {
		literal{method: "OPTIONS", uri: "sip:" + loopback, callID: marker}.send(c.t, c.markerPort).Close()
		return strings.Contains(contents(c.decoded), marker)
	})
}

func (c *capture) finish() (all frames) {
	c.t.Helper()
	c.mark("capture-ends")
	c.tshark.stop()
	require.NotContains(c.t, contents(c.tshark.log), "dropped")
	for line := range strings.Lines(contents(c.decoded)) {
		if frame := strings.Split(line, "\t"); len(frame) == len(fields) {
			all = append(all, frame)
		}
	}
	return all
}

type frames [][]string

// values returns each value that a column has.
func (all frames) values(column int) (values []string) {
	for _, frame := range all {
		values = append(values, strings.FieldsFunc(frame[column], func(r rune) bool { return r == ',' || r == ':' })...)
	}
	slices.Sort(values)
	return slices.Compact(values)
}

func (all frames) carried(method, transport string) bool {
	return slices.ContainsFunc(all, func(frame []string) bool {
		return strings.Contains(frame[methodField], method) && strings.Contains(frame[protocolsField], transport)
	})
}

// faults returns the frames that are malformed, and those of SIP on which tshark has any other remark.
func (all frames) faults() (faulty frames) {
	for _, frame := range all {
		kinds := strings.Trim(strings.ReplaceAll(frame[remarkKindsField], sequenceRemark, ""), ",")
		remarked := kinds != "" && strings.Contains(frame[protocolsField], "sip")
		if remarked || frame[malformedField] != "" {
			faulty = append(faulty, frame)
		}
	}
	return faulty
}

// A clean capture is only worth something if a faulty message shows in it.
func TestTsharkFindsAMalformedBody(t *testing.T) {
	capture := startCapture(limited(t), t)
	broken := forgedAlert
	broken.body = strings.Replace(broken.body, "</mcpttinfo>", "</mcpttinfo></mcpttinfo>", 1)
	broken.callID = "broken"
	forgedAlert.send(t, capture.markerPort).Close()
	broken.send(t, capture.markerPort).Close()

	faults := capture.finish().faults()
	require.Len(t, faults, 1)
	assert.Contains(t, faults[0], "broken\n")
}
