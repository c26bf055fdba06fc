package sipmsg_test

import (
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
)

func TestReadSuccess(t *testing.T) {
	text := response("200 OK", `m: "Engine, 1" <sip:session-4@192.0.2.1;transport=tcp>;+g.3gpp.mcptt;isfocus`,
		`Warning: 399 pf.fire.example "123 MCPTT session already exists", 399 cf.fire.example "149 SIP INFO request pending"`,
		mixed(offerPart, infoHead+infoXML(boolean("emergency-ind", "true"), boolean("imminentperil-ind", "false"))))
	withEachParser(t, text, func(t *testing.T, res *sip.Response) {
		assert.Equal(t, sipmsg.Outcome{
			Status: 200, Reason: "OK", Contact: "sip:session-4@192.0.2.1;transport=tcp", SDP: []byte(offer),
			Warnings: []sipmsg.Warning{{Code: 123, Text: "MCPTT session already exists"}, {Code: 149, Text: "SIP INFO request pending"}},
			Answer:   emergency.Answer{Indications: indications(yes, absent, no), InfoPending: true},
		}, must(sipmsg.ReadResponse(res)))
	})
}

func TestReadFailure(t *testing.T) {
	assert.Equal(t,
		sipmsg.Outcome{Status: 403, Reason: "Forbidden", Answer: emergency.Answer{Indications: indications(no, yes, absent)}},
		must(sipmsg.ReadResponse(parseResponse(response("403 Forbidden", infoHead+infoXML(boolean("emergency-ind", "false"), boolean("alert-ind", "true")))))))
	assert.Equal(t,
		sipmsg.Outcome{Status: 503, Reason: "Busy", RetryAfter: 2 * time.Minute},
		must(sipmsg.ReadResponse(parseResponse(response("503 Busy", "Retry-After: 120 (restarting);duration=60", "Content-Type: text/html\n\n<p>Sorry")))))
}

func TestUnreadableBodyLeavesTheHeadersOfAResponse(t *testing.T) {
	outcome, err := sipmsg.ReadResponse(parseResponse(response("200 OK", `Warning: 399 h "149 x"`, infoHead+infoXML("<alert-ind>perhaps</alert-ind>"))))
	requireRefusal(t, err, 400, "alert-ind")
	assert.Equal(t, 200, outcome.Status)
	assert.Equal(t, emergency.Answer{InfoPending: true}, outcome.Answer)
}

func TestWarningCodeIsInsideTheQuotes(t *testing.T) {
	for value, want := range map[string]sipmsg.Warning{
		`399 h "149 SIP INFO request pending"`: {Code: 149, Text: "SIP INFO request pending"},
		`399 [2001:db8::1]:5060 "149"`:         {Code: 149},
		`399 " 102 too many, \"really\""`:      {Code: 102, Text: `too many, "really"`},
		`399 h 149 without quotes`:             {Code: 149, Text: "without quotes"},
		`399 h "149 never closed`:              {Code: 149, Text: "never closed"},
		`149 h "SIP INFO request pending"`:     {Text: "SIP INFO request pending"},
		`399 149.example "see 149"`:            {Text: "see 149"},
		`399 h "1490 others"`:                  {Text: "1490 others"},
		`399`:                                  {},
	} {
		outcome := must(sipmsg.ReadResponse(parseResponse(response("200 OK", "warning: "+value))))
		assert.Equal(t, []sipmsg.Warning{want}, outcome.Warnings, value)
		assert.Equal(t, want.Code == 149, outcome.Answer.InfoPending, value)
	}
}

func TestWarningHeader(t *testing.T) {
	assert.Equal(t, `Warning: 399 pf.example:5060 "102 too many simultaneous affiliations"`,
		sipmsg.Warning{Code: sipmsg.WarningTooManyAffiliations}.Header("pf.example:5060").String())
	assert.Equal(t, `Warning: 399 mcptt "100 a \"b\"  Injected: \\"`,
		sipmsg.Warning{Code: 100, Text: "a \"b\"\r\nInjected: \\"}.Header("h\r\nInjected: 1").String())
	assert.Equal(t, `399 h "`+strings.Repeat("é", 200)+`"`, sipmsg.Warning{Text: strings.Repeat("é", 999)}.Header("h").Value())
}

func TestGrantFindsOurOwnBinding(t *testing.T) {
	text := response("200 OK",
		`Contact: <sip:a@elsewhere>;expires=7200, <sip:a@H>;+sip.instance="<urn:uuid:1>";+g.3gpp.mcptt;expires=300`,
		"Contact: <sip:a@h:5070>;expires=10", "Expires: 99", "Service-Route: <sip:p1;lr>, <sip:p2;lr>")
	withEachParser(t, text, func(t *testing.T, res *sip.Response) {
		assert.Equal(t, sipmsg.Grant{Expires: 300 * time.Second, HasExpires: true, ServiceRoute: []string{"<sip:p1;lr>", "<sip:p2;lr>"}},
			sipmsg.ReadGrant(res, "sip:a@h"))
		assert.Equal(t, 10*time.Second, sipmsg.ReadGrant(res, "sip:b@h").Expires, "in doubt, the shortest")
	})
}

func TestGrant(t *testing.T) {
	for headers, want := range map[string]sipmsg.Grant{
		"Expires: 4294967295\nSIP-ETag: dx200": {Expires: sipmsg.Forever, HasExpires: true, ETag: "dx200"},
		"Expires: 99999999999999999999":        {Expires: sipmsg.Forever, HasExpires: true},
		"Expires: 0":                           {HasExpires: true},
		"Expires: -1":                          {},
		"Min-Expires: 4294967295":              {MinExpires: sipmsg.Forever},
	} {
		withEachParser(t, response("200 OK", headers), func(t *testing.T, res *sip.Response) {
			assert.Equal(t, want, sipmsg.ReadGrant(res, ""), headers)
		})
	}
}
