package sipmsg

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// WarningCode is an mcptt-warn-code (4.4): the three digits that begin the
// quoted text of a Warning header, and not the 399 before it.
type WarningCode int

// The codes that bear on alerts and group calls.
const (
	WarningNotAllowed            WarningCode = 100
	WarningAuthorisationFailed   WarningCode = 101
	WarningTooManyAffiliations   WarningCode = 102
	WarningTooManyCalls          WarningCode = 103
	WarningDeclined              WarningCode = 110
	WarningUnknownGroup          WarningCode = 113
	WarningGroupDisabled         WarningCode = 115
	WarningNotMember             WarningCode = 116
	WarningPrearrangedGroup      WarningCode = 117
	WarningChatGroup             WarningCode = 118
	WarningNotAffiliated         WarningCode = 120
	WarningMayNotJoin            WarningCode = 121
	WarningTooManyParticipants   WarningCode = 122
	WarningSessionExists         WarningCode = 123
	WarningKeyNotAuthenticated   WarningCode = 136
	WarningIntegrityFailed       WarningCode = 139
	WarningUndecryptable         WarningCode = 140
	WarningUnknownUser           WarningCode = 141
	WarningNoControllingFunction WarningCode = 142
	WarningInfoPending           WarningCode = 149
	WarningInvalidCombination    WarningCode = 150
	WarningNoSuchGroup           WarningCode = 163
)

// The codes that bear on private calls and ad hoc groups.
const (
	WarningMayNotBeCalled    WarningCode = 127
	WarningMayNotForceAnswer WarningCode = 143
	WarningMayNotCallUser    WarningCode = 144
	WarningNoCallee          WarningCode = 145
	WarningNoCalleeSettings  WarningCode = 146
	WarningCallerNotAllowed  WarningCode = 159
	WarningAdHocNotAllowed   WarningCode = 185
	WarningAdHocUnsupported  WarningCode = 186
	WarningNoParticipants    WarningCode = 187
)

var standardTexts = map[WarningCode]string{
	WarningNotAllowed:            "function not allowed",
	WarningAuthorisationFailed:   "service authorisation failed",
	WarningTooManyAffiliations:   "too many simultaneous affiliations",
	WarningTooManyCalls:          "maximum simultaneous MCPTT group calls reached",
	WarningDeclined:              "user declined the call invitation",
	WarningUnknownGroup:          "group document does not exist",
	WarningGroupDisabled:         "group is disabled",
	WarningNotMember:             "user is not part of the MCPTT group",
	WarningPrearrangedGroup:      "the group identity indicated in the request is a prearranged group",
	WarningChatGroup:             "the group identity indicated in the request is a chat group",
	WarningNotAffiliated:         "user is not affiliated to this group",
	WarningMayNotJoin:            "user is not authorised to join the group call",
	WarningTooManyParticipants:   "too many participants",
	WarningSessionExists:         "MCPTT session already exists",
	WarningKeyNotAuthenticated:   "authentication of the MIKEY-SAKKE I_MESSAGE failed",
	WarningIntegrityFailed:       "integrity protection check failed",
	WarningUndecryptable:         "unable to decrypt XML content",
	WarningUnknownUser:           "user unknown to the participating function",
	WarningNoControllingFunction: "unable to determine the controlling function",
	WarningInfoPending:           "SIP INFO request pending",
	WarningInvalidCombination:    "invalid combinations of data received in MIME body",
	WarningNoSuchGroup:           "the group identity indicated in the request does not exist",

	WarningMayNotBeCalled:    "user not authorised to be called in private call",
	WarningMayNotForceAnswer: "not authorised to force auto answer",
	WarningMayNotCallUser:    "user not authorised to call this particular user",
	WarningNoCallee:          "unable to determine called party",
	WarningNoCalleeSettings:  "T-PF unable to determine the service settings for the called user",
	WarningCallerNotAllowed:  "user not authorised to be called by this originating user",
	WarningAdHocNotAllowed:   "user not authorised to initiate the adhoc group call",
	WarningAdHocUnsupported:  "the MCPTT system does not support adhoc group call",
	WarningNoParticipants:    "can't determine the adhoc group participants",
}

// Warning is one value of a Warning header.
type Warning struct {
	// Code is zero for a warning that is not MCPTT's.
	Code WarningCode
	// Text is what follows the code. Servers word it freely, so match on Code.
	Text string
}

const (
	codeDigits     = 3
	maxWarningText = 200 // characters
)

// String returns the code and the text. An empty text is the code's standard one.
func (w Warning) String() string {
	if w.Code == 0 {
		return w.Text
	}
	return strings.TrimSpace(fmt.Sprintf("%03d %s", int(w.Code), cmp.Or(w.Text, standardTexts[w.Code])))
}

// Header returns the header by which host gives the warning. Control characters
// become spaces, a long text is cut, and an unusable host becomes a pseudonym.
func (w Warning) Header(host string) sip.Header {
	if !isToken(strings.Map(dropHostPunctuation, host)) {
		host = "mcptt"
	}
	text := fmt.Sprintf("%.*s", maxWarningText, strings.Map(blankControl, w.String()))
	return sip.NewHeader("Warning", "399 "+host+" "+sipsyntax.Quote(text))
}

func dropHostPunctuation(r rune) rune {
	if strings.ContainsRune(":[]", r) {
		return -1
	}
	return r
}

func blankControl(r rune) rune {
	if unicode.IsControl(r) {
		return ' '
	}
	return r
}

// ReadWarnings returns every warning of a message, in order.
func ReadWarnings(m sip.Message) []Warning {
	var warnings []Warning
	for _, value := range sipsyntax.List(m, "Warning") {
		warnings = append(warnings, cutCode(warningText(value)))
	}
	return warnings
}

// warningText skips the SIP code and the agent (RFC 3261 20.43).
func warningText(value string) string {
	if quote := strings.IndexByte(value, '"'); quote >= 0 {
		return strings.TrimSpace(strings.TrimPrefix(sipsyntax.Unquote(value[quote:]), `"`))
	}
	words := strings.Fields(value) // The quotes were left out.
	return strings.Join(words[min(2, len(words)):], " ")
}

func cutCode(text string) Warning {
	rest := strings.TrimLeft(text, "0123456789")
	if len(text)-len(rest) != codeDigits {
		return Warning{Text: text}
	}
	code, _ := strconv.Atoi(text[:codeDigits])
	return Warning{Code: WarningCode(code), Text: strings.TrimSpace(rest)}
}
