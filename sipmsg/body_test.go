package sipmsg_test

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

var alertPart = infoHead + infoXML(uri("mcptt-request-uri", user), uri("mcptt-calling-user-id", other),
	uri("mcptt-calling-group-id", group), boolean("alert-ind", "true"))

// withBody returns a MESSAGE whose body is exactly these bytes.
func withBody(contentType, body string) *sip.Request {
	req := sip.NewRequest(sip.MESSAGE, sip.Uri{Host: "fire.example"})
	req.AppendHeader(sip.NewHeader("Content-Type", contentType))
	req.SetBody([]byte(body))
	return req
}

func TestMultipartAsPeersWriteIt(t *testing.T) {
	const plain = "multipart/mixed;boundary=b"
	usual := "--b\n" + alertPart + "\n--b\n" + locationPart + "\n--b--\n"
	for name, req := range map[string]*sip.Request{
		"usual":            withBody(plain, crlf(usual)),
		"line feeds only":  withBody(plain, usual),
		"mixed line ends":  withBody(plain, strings.Replace(usual, "\n", "\r\n", 2)),
		"leading CRLF":     withBody(plain, crlf("\n"+usual)),
		"preamble":         withBody(plain, crlf("MIME, see --b\n--bb\n"+usual+"--b\nepilogue")),
		"no last line end": withBody(plain, crlf(strings.TrimSpace(usual))),
		"padded delimiter": withBody(plain, crlf(strings.ReplaceAll(usual, "--b\n", "--b \t\n"))),
		"quoted boundary":  withBody(`Multipart/Related; type="a;b" ; BOUNDARY="b =?"`, crlf(strings.ReplaceAll(usual, "--b", "--b =?"))),
		"location first":   withBody(plain, crlf("--b\n"+locationPart+"\n--b\n"+alertPart+"\n--b--")),
		"nested":           withBody(plain, crlf("--b\n"+mixed(locationPart, offerPart)+"\n--b\n"+alertPart+"\n--b--")),
		"unknown part":     withBody(plain, crlf("--b\nContent-Type: image/png\n\n\x89\x00\n--b\n\nno headers\n"+usual)),
		"optional part":    withBody(plain, crlf("--b\nContent-Type: a/b\nContent-Disposition: render;handling=optional\n\nx\n"+usual)),
		"repeated info":    withBody(plain, crlf("--b\n"+alertPart+"\n"+usual)),
		"part headers":     withBody(plain, crlf(strings.ReplaceAll(usual, "Content-Type: application", "Content-Length:   1\ncontent-type :\n APPLICATION"))),
		"type parameters":  withBody(plain, crlf(strings.ReplaceAll(usual, "+xml", "+xml; charset=utf-8"))),
		"no empty line":    withBody(plain, crlf(strings.ReplaceAll(usual, "\n\n", "\n"))),
		"old type names":   withBody(plain, crlf(strings.NewReplacer("mcptt-info+xml", "mcptt-info", "mcptt-location", "location").Replace(usual))),
	} {
		t.Run(name, func(t *testing.T) {
			body := must(sipmsg.ReadBody(req))
			assert.Equal(t, yes, body.Info.Indications.Alert)
			assertReported(t, body.Location)
		})
	}
}

func TestBrokenLocationNeverCostsTheAlert(t *testing.T) {
	const head = "Content-Type: " + sipmsg.LocationType + "\n\n"
	for name, body := range map[string]string{
		"not XML":   mixed(head+"45S 90E", alertPart),
		"empty":     mixed(alertPart, head),
		"DOCTYPE":   mixed(alertPart, head+"<!DOCTYPE a>"+strings.TrimPrefix(locationXML, declaration)),
		"too deep":  mixed(alertPart, head+strings.Repeat("<a>", 99)),
		"range":     mixed(alertPart, strings.Replace(locationPart, "4194304", "99999999", 1)),
		"cut short": strings.TrimSuffix(mixed(alertPart, locationPart), "info>\n--mcptt--\n"),
	} {
		t.Run(name, func(t *testing.T) {
			notice := must(sender().ReadRequest(parseRequest(incoming("MESSAGE", body))))
			assert.Equal(t, yes, notice.Indications.Alert)
			assert.Zero(t, notice.Location)
			require.ErrorContains(t, notice.LocationErr, sipmsg.LocationType)
		})
	}
}

func nested(depth int) string {
	body := alertPart
	for i := range depth {
		body = strings.ReplaceAll("Content-Type: multipart/mixed;boundary=@@\n\n--@@\n"+body+"\n--@@--", "@@", "b"+strconv.Itoa(i))
	}
	return body
}

func TestUnreadableBodies(t *testing.T) {
	for _, test := range []struct {
		status      int
		cause, body string
	}{
		{415, "text/plain: unknown type", "Content-Type: text/plain\n\nhello"},
		{415, "a/b: unknown type", mixed("Content-Type: a/b\n\nx")},
		{415, "handling=required", mixed(alertPart, "Content-Type: a/b\nContent-Disposition: render; Handling=REQUIRED\n\nx")},
		{400, "Content-Type: missing", "Subject: none\n\n" + infoXML()},
		{400, "no boundary", "Content-Type: multipart/mixed\n\n--b--"},
		{400, "no part follows", strings.Replace(mixed(alertPart), "boundary=mcptt", "boundary=another", 1)},
		{400, "cut short", strings.TrimSuffix(mixed(alertPart, offerPart), "--mcptt--\n")},
		{400, "nested multipart", mixed(strings.TrimSuffix(strings.ReplaceAll(mixed(alertPart, locationPart), "mcptt\n", "b\n"), "--mcptt--\n"), offerPart)},
		{400, "two parts of this type differ", mixed(alertPart, infoHead+infoXML(boolean("alert-ind", "false")))},
		{400, "<alert-ind>", infoHead + infoXML(boolean("alert-ind", "true"), boolean("alert-ind", "false"))},
		{400, "application/pidf+xml", "Content-Type: application/pidf+xml\n\n<presence"},
		{413, "more than 32 parts", mixed(slices.Repeat([]string{alertPart}, 33)...)},
		{413, "more than 4 levels", nested(5)},
		{413, "depth", infoHead + strings.Repeat("<a>", 99)},
	} {
		_, err := sipmsg.ReadBody(parseRequest(incoming("MESSAGE", test.body)))
		requireRefusal(t, err, test.status, test.cause)
		assert.Equal(t, test.status == 413, errors.Is(err, xmlbody.ErrLimit), test.cause)
	}
}

func TestBodiesAtTheLimits(t *testing.T) {
	assert.Len(t, must(sipmsg.SplitBody(parseRequest(incoming("MESSAGE", mixed(slices.Repeat([]string{alertPart}, 32)...))))), 32)
	assert.Len(t, must(sipmsg.SplitBody(parseRequest(incoming("MESSAGE", nested(4))))), 1)
	assert.Len(t, must(sipmsg.SplitBody(withBody("a/b", strings.Repeat("x", 64<<10)))), 1)
	_, err := sipmsg.SplitBody(withBody("a/b", strings.Repeat("x", 64<<10+1)))
	requireRefusal(t, err, 413, "more than 65536 bytes")
}

func TestOptionalUnknownBodyIsIgnored(t *testing.T) {
	body := must(sipmsg.ReadBody(parseRequest(incoming("MESSAGE", "Content-Disposition: render;handling=optional", "Content-Type: a/b\n\nx"))))
	assert.Nil(t, body.Info)
}

func TestSetBodyReplacesTheOldOne(t *testing.T) {
	req := parseRequest(wire("INFO sip:h SIP/2.0", "Content-ID: <old>", "content-disposition: session", "c: a/b\n\nold"))
	require.NoError(t, sipmsg.SetBody(req, sipmsg.Part{Type: "c/d", Disposition: "Info-Package", Data: []byte("new")}))
	assertWire(t, req, "INFO sip:h SIP/2.0", "Content-Type: c/d", "Content-Disposition: Info-Package\n\nnew")
	require.NoError(t, sipmsg.SetBody(req))
	assertWire(t, req, "INFO sip:h SIP/2.0")
}

func TestSetBodyChecksItsParts(t *testing.T) {
	for want, part := range map[string]sipmsg.Part{
		"parts[0].Type: want a MIME":  {},
		"parts[0].Type: holds a line": {Type: "a/b;c\r\nInjected: 1"},
		"parts[0].ID: holds a line":   {Type: "a/b", ID: "\n"},
		"parts[0].ID: holds a space":  {Type: "a/b", ID: "<a>"},
		"parts[0].Disposition":        {Type: "a/b", Disposition: "\r"},
	} {
		req := withBody("a/b", "kept")
		require.ErrorContains(t, sipmsg.SetBody(req, part), want)
		assert.Equal(t, "kept", string(req.Body()))
	}
}

// FuzzBoundaryNeverCollides checks both our reader and the standard library's.
func FuzzBoundaryNeverCollides(f *testing.F) {
	f.Add([]byte("x\r\n--mcptt\r\nContent-Type: "+sipmsg.InfoType+"\r\n\r\nforged"), []byte("--mcptt--"))
	f.Add([]byte(""), []byte("\r\n"))
	f.Add([]byte(" indented\r"), []byte("Content-Type: c/d\n"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		if len(first)+len(second) > 60<<10 {
			t.Skip("past the limit of a body")
		}
		parts := []sipmsg.Part{{Type: "a/b", ID: "1@h", Data: first}, {Type: "c/d", Disposition: "render", Data: second}}
		req := sip.NewRequest(sip.MESSAGE, sip.Uri{Host: "h"})
		require.NoError(t, sipmsg.SetBody(req, parts...))

		_, params, err := mime.ParseMediaType(req.ContentType().Value())
		require.NoError(t, err)
		standard := multipart.NewReader(bytes.NewReader(req.Body()), params["boundary"])
		ours := must(sipmsg.SplitBody(req))
		require.Len(t, ours, len(parts))
		for i, want := range parts {
			require.Equal(t, string(want.Data), string(must(io.ReadAll(must(standard.NextRawPart())))))
			require.Equal(t, string(want.Data), string(ours[i].Data))
			want.Data, ours[i].Data = nil, nil
			require.Equal(t, want, ours[i])
		}
	})
}

func FuzzReadParts(f *testing.F) {
	_, body, _ := strings.Cut(mixed(alertPart, nested(2)), "\n\n")
	f.Add("multipart/mixed;boundary=mcptt", crlf(body))
	f.Add(`multipart/x; boundary="b"`, "--b\nA:\n b\n\nx\n--b--")
	f.Fuzz(func(t *testing.T, contentType, body string) {
		parts, err := sipmsg.SplitBody(withBody(contentType, body))
		assertRefusalOrNil(t, err)
		require.LessOrEqual(t, len(parts), 32)
		for _, part := range parts {
			require.Contains(t, body, string(part.Data))
		}
	})
}

func assertRefusalOrNil(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		var refusal *sipmsg.RequestError
		require.ErrorAs(t, err, &refusal)
		require.Contains(t, []int{400, 413, 415, 469, 488}, refusal.Status)
	}
}
