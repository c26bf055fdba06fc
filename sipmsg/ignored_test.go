package sipmsg_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/sipmsg"
)

const optional = "Content-Disposition: render;handling=optional\n"

func TestAlertBesideABrokenOptionalPartIsShown(t *testing.T) {
	for cause, broken := range map[string]string{
		"application/pidf+xml":         "Content-Type: application/pidf+xml\n\n<presence",
		"application/poc-settings+xml": "Content-Type: application/poc-settings+xml\n\n<poc-settings/>",
		"<alert-ind>":                  infoHead + infoXML("<alert-ind/>"),
		"no boundary parameter":        "Content-Type: multipart/related\n\nx",
		"no closing boundary":          "Content-Type: multipart/related;boundary=in\n\n--in\n\nx",
	} {
		for _, body := range []string{mixed(alertPart, optional+broken), mixed(optional+broken, alertPart)} {
			notice := readRequest(incoming("MESSAGE", body))
			assert.Equal(t, yes, notice.Indications.Alert, cause)
			assert.Nil(t, notice.Presence, cause)
			require.Len(t, notice.Ignored, 1, cause)
			require.ErrorContains(t, notice.Ignored[0], cause)
		}
		for _, body := range []string{mixed(alertPart, broken), mixed(offerPart, optional+broken)} {
			_, err := sender().ReadRequest(parseRequest(incoming("MESSAGE", body)))
			requireRefusal(t, err, 400, cause)
		}
	}
}

func TestAlertBeforeAnOptionalPartThatIsCutShortIsShown(t *testing.T) {
	notice := readRequest(incoming("MESSAGE", strings.TrimSuffix(mixed(alertPart, optional+"Content-Type: image/png\n\nx"), "--mcptt--\n")))
	assert.Equal(t, yes, notice.Indications.Alert)
	require.Len(t, notice.Ignored, 1)
	assert.ErrorContains(t, notice.Ignored[0], "cut short")
}

func TestEmptyOrContradictoryIndicationIsNeverFalse(t *testing.T) {
	cancel := infoHead + infoXML("<alert-ind>false</alert-ind>")
	for _, body := range []string{
		infoHead + infoXML("<alert-ind><mcpttBoolean/><mcpttBoolean>false</mcpttBoolean></alert-ind>"),
		infoHead + infoXML("<alert-ind>true<mcpttBoolean>false</mcpttBoolean></alert-ind>"),
		infoHead + infoXML("<alert-ind>false</alert-ind><anyExt><alert-ind/></anyExt>"),
		mixed(cancel, optional+alertPart),
		mixed(offerPart, optional+infoHead+infoXML("<emergency-ind> </emergency-ind>")),
	} {
		_, err := sender().ReadRequest(parseRequest(incoming("MESSAGE", body)))
		requireRefusal(t, err, 400, "mcptt-info")
		_, err = sipmsg.ReadResponse(parseResponse(response("200 OK", body)))
		requireRefusal(t, err, 400, "mcptt-info")
	}
}

func TestWhatSpeaksOfAnEmergencyIsNotDroppedInSilence(t *testing.T) {
	extension := func(elements string) string { return infoHead + infoXML("<anyExt>"+elements+"</anyExt>") }
	for named, body := range map[string]string{
		"<req-type>":        extension("<req-type>emergency-remote-floor-request-trigger</req-type>"),
		"<alert-ind>":       extension(`<alert-ind xmlns="urn:example:other">true</alert-ind>`),
		"<ManDownAlert>":    extension("<vendor><ManDownAlert/></vendor>"),
		"emergencycalldata": mixed(infoHead+infoXML(), "Content-Type: application/EmergencyCallData.cap+xml\n\n<alert/>"),
	} {
		ignored := readRequest(incoming("MESSAGE", body)).Ignored
		require.Len(t, ignored, 1, named)
		require.ErrorIs(t, ignored[0], sipmsg.ErrUnhandled)
		require.ErrorContains(t, ignored[0], named)
	}
	assert.Empty(t, readRequest(incoming("MESSAGE", extension("<ric-app-level-priority>1</ric-app-level-priority>"))).Ignored)
	assert.Len(t, readRequest(incoming("MESSAGE", extension(strings.Repeat("<alert/>", 1000)))).Ignored, 8)
}

func TestNoticeCarriesTheResourcePriority(t *testing.T) {
	for value, want := range map[string]sipmsg.Notice{
		"mcpttp.15":        {Priority: emergency.Emergency},
		"ets.0, MCPTTP.10": {Priority: emergency.ImminentPeril},
		"mcpttp.0":         {},
		"mcptt.0 , ets.1":  {UnknownPriority: "mcptt.0"},
	} {
		got := readRequest(inDialog(incoming("INVITE", "Resource-Priority: "+value, offerPart)))
		assert.Equal(t, want, sipmsg.Notice{Priority: got.Priority, UnknownPriority: got.UnknownPriority}, value)
	}
}
