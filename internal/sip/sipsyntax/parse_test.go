package sipsyntax

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
)

const sample = "INVITE sip:psi@fire.example SIP/2.0\r\n" +
	"v: SIP/2.0/TCP a;branch=z9hG4bK1, SIP/2.0/UDP b\r\n" +
	"VIA: SIP/2.0/UDP c\r\n" +
	"f: \"Unit; 7\" <sip:unit7@fire.example;tag=no> ; TAG = abc\r\n" +
	"t: tel:+15551234\r\n" +
	"i: call\r\n" +
	"cseq: 7 \t invite\r\n" +
	"Record-Route: <sip:p;lr>;x=1\r\n" +
	"m: <sip:a@h:port>;pub-gruu=\"sip:a;gr=1\";+g.3gpp.mcptt\r\n" +
	"k: timer,\r\n  Path;x\r\n" +
	"x: 90\r\n" +
	"Warning: 399 h \"a, \\\"b\", 399 h \"c\"\r\n" +
	"Content-Type:\r\n" +
	"l: 4\r\n\r\nbody"

func mustParse(t *testing.T, text string) *sip.Request {
	t.Helper()
	msg, err := Parse([]byte(text))
	require.NoError(t, err)
	return msg.(*sip.Request)
}

func TestHeadersStayVerbatimUnderLongNames(t *testing.T) {
	req := mustParse(t, "\r\n"+sample+"padding")
	require.Equal(t, `<sip:a@h:port>;pub-gruu="sip:a;gr=1";+g.3gpp.mcptt`, req.GetHeader("Contact").Value())
	require.Equal(t, "90", req.GetHeader("Session-Expires").Value())
	require.Equal(t, "<sip:p;lr>;x=1", Value(req, "record-route"))
	require.Equal(t, "call", Value(req, "I"))
	require.Equal(t, &sip.CSeqHeader{SeqNo: 7, MethodName: sip.INVITE}, req.CSeq())
	require.Equal(t, "body", string(req.Body()))
	require.Equal(t, "abc", Tag(req, "From"))
	require.Empty(t, Tag(req, "To"))
	require.Len(t, List(req, "Via"), 3)
	require.Equal(t, []string{`399 h "a, \"b"`, `399 h "c"`}, List(req, "Warning"))
	require.True(t, HasToken(req, "Supported", "path"))
	require.False(t, HasToken(req, "Supported", "time"))
	require.Zero(t, testing.AllocsPerRun(10, func() { _, _ = Value(req, "x"), Tag(req, "from") }))
}

func TestSipgoDefaultParserIsUntouched(t *testing.T) {
	require.NotContains(t, sip.DefaultHeadersParser(), "x")
	require.Equal(t, 65535, sip.ParseMaxMessageLength)
}

func TestParseNamesTheCauseWithoutQuotingTheInput(t *testing.T) {
	for text, want := range map[string]error{
		"":                                        errCutShort,
		sample[:100]:                              errCutShort,
		sample[:len(sample)-1]:                    errCutShort,
		"secret\r\n\r\n":                          errStartLine,
		"A sip:a@h:secret SIP/2.0\r\n\r\n":        errStartLine,
		"SIP/2.0 99 secret\r\n\r\n":               errStartLine,
		"SIP/2.0 200 OK\r\nsecret\r\n\r\n":        errHeaderLine,
		"SIP/2.0 200 OK\r\nCSeq: 1\r\n\r\n":       errCSeq,
		"SIP/2.0 200 OK\r\nl: -1\r\n\r\n":         errContentLength,
		"SIP/2.0 200 OK\r\nA: b\nC: d\r\n\r\n":    errLineEnd,
		"SIP/2.0 200 OK\r\nA: b\rC: d\r\n\r\n":    errLineEnd,
		"SIP/2.0 200 OK\nA: b\n\n":                errLineEnd,
		"SIP/2.0 200 OK\r\nl: 9999999999\r\n\r\n": ErrTooLarge,
		sample + strings.Repeat(" ", MaxMessage):  ErrTooLarge,
	} {
		_, err := Parse([]byte(text))
		require.Equal(t, want, err, "%.80q", text)
	}
}

func TestSalvageKeepsWhatAResponseNeeds(t *testing.T) {
	res := NewResponse(Salvage([]byte("message ?\nv: SIP/2.0/UDP a\nbroken\nTo: <sip:b>;tag=1\nFrom: a\rb\ni: cut sho")), 400)
	require.Equal(t, "SIP/2.0 400 Bad Request\r\nVia: SIP/2.0/UDP a\r\nTo: <sip:b>;tag=1\r\nContent-Length: 0\r\n\r\n", res.String())
	require.Nil(t, Salvage([]byte("SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP a\r\n\r\n")))
	require.Nil(t, Salvage([]byte("MESSAGE sip:a SIP/2.0\r\n\r\nVia: SIP/2.0/UDP a\r\n")))
}

func TestNewResponseEchoesTheRequest(t *testing.T) {
	req := mustParse(t, sample)
	ok := NewResponse(req, 200)
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq", "Record-Route"} {
		require.Equal(t, List(req, name), List(ok, name))
	}
	require.Regexp(t, `^tel:\+15551234;tag=[a-z2-7]{20}$`, Value(ok, "To"))
	require.Empty(t, Value(ok, "Contact"))
	require.Equal(t, "tel:+15551234", Value(NewResponse(req, 100), "To"))
	require.Empty(t, Value(NewResponse(req, 403), "Record-Route"))
	require.Equal(t, []string{"Unknown Resource-Priority", "Request Failure"}, []string{Reason(417), Reason(499)})
}

func TestSetAndRemove(t *testing.T) {
	req := mustParse(t, sample)
	require.Equal(t, "call", req.CallID().Value())
	Set(req, "i", "other")
	Set(req, "Subject", "new")
	Set(req, "Via", "top")
	require.Equal(t, []string{"top", "SIP/2.0/UDP c"}, List(req, "Via"))
	Remove(req, "v")
	require.Equal(t, []string{"other", "new", ""}, []string{req.CallID().Value(), Value(req, "s"), Value(req, "Via")})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("SIP/2.0 200 OK\r\nCSeq: 1 BYE\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		msg, err := Parse(data)
		if err != nil {
			req := Salvage(data)
			if req == nil {
				return
			}
			msg = NewResponse(req, 400)
		}
		for _, h := range Headers(msg) {
			require.False(t, strings.ContainsAny(h.Name()+h.Value(), "\r\n"))
			require.NotContains(t, List(msg, h.Name()), "")
		}
	})
}
