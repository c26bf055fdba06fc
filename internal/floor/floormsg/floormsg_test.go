package floormsg

import (
	"encoding/hex"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/testonly/conformancetest"
)

func octets(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return data
}

func u16(n uint16) Optional[uint16] { return Some(n) }

// packets were laid out by hand from TS 24.380 clause 8.
var packets = map[string]Message{
	"80cc0005 00000001 4d435054 00020700 0d021400 13010000": {
		Kind: Request, SSRC: 1, Priority: Some[uint8](7), Indicator: EmergencyCall | Queueing, LocationWithheld: true,
	},
	"91cc0006 00000002 4d435054 0102001e 0e06aabb ccdd0000 0d020800": {
		Kind: Granted, WantsAck: true, SSRC: 2, Duration: u16(30), AudioSSRC: Some[uint32](0xaabbccdd), Indicator: ImminentPerilCall,
	},
	"82cc000a 00000000 4d435054 04077369 703a6140 62000000 05020001 0802ffff 11077369 703a6640 62000000": {
		Kind: Taken, Talker: "sip:a@b", MayRequest: Some(true), Sequence: u16(65535), Alias: "sip:f@b",
	},
	"86cc0004 00000000 4d435054 02040004 6e6f0000": {Kind: Revoke, Cause: u16(4), Phrase: "no"},
	"89cc0003 00000000 4d435054 03020205":          {Kind: QueuePositionInfo, Queue: Some(QueueInfo{Position: 2, Priority: 5})},
	"88cc0002 00000000 4d435054":                   {Kind: QueuePositionRequest},
	"8acc0004 00000000 4d435054 0a020000 0c020100": {Kind: Ack, Source: u16(0), Acknowledges: Some(Granted)},
	"8ecc0003 00000000 4d435054 15020002":          {Kind: QueuedRequests, Purpose: u16(2)},
	"90cc000c 00000000 4d435043 01080373 69703a73 40620000 03077369 703a6740 62000000 00020102 05077369 703a6140 62000000": {
		Kind: Connect, WantsAck: true, Session: Some(Session{PrearrangedSession, "sip:s@b"}), Group: "sip:g@b",
		Streams: Some(Streams{Speech: 1, Control: 2}), Inviter: "sip:a@b",
	},
	"82cc0003 00000000 4d435043 06020001": {Kind: Acknowledgement, Reason: u16(Busy)},
}

func TestMessagesAreWrittenAndReadAsLaidOut(t *testing.T) {
	for text, m := range packets {
		written, err := m.Marshal()
		require.NoError(t, err)
		read, err := Parse(written)
		require.NoError(t, err)
		assert.Equal(t, octets(t, text), written, m.Kind)
		assert.Equal(t, []Message{m}, read)
	}
}

func TestATextTooLongForItsFieldIsAnError(t *testing.T) {
	_, err := Message{Kind: Taken, Talker: strings.Repeat("a", 256)}.Marshal()
	require.ErrorContains(t, err, "Floor Taken: field 4 has 256 octets")
}

func TestWhatCannotBeReadIsLeftOut(t *testing.T) {
	for text, cause := range map[string]string{
		"81cc":                                "too short",
		"41cc0002 00000000 4d435054":          "version",
		"81cc0001 00000000":                   "too short",
		"81cc0009 00000000 4d435054":          "cut off",
		"80c90001 00000000":                   "RTCP type 201",
		"81cc0002 00000000 506f4331":          `"PoC1"`,
		"8dcc0002 00000000 4d435054":          "subtype 13",
		"83cc0002 00000000 4d435043":          "subtype 3",
		"81cc0003 00000000 4d435054 01ff001e": "field 1 runs past",
		"81cc0003 00000000 4d435054 c8010000": "field 200 runs past",
		"81cc0003 00000000 4d435054 01011e00": "field 1 has the wrong length",
		"86cc0003 00000000 4d435054 02010400": "field 2 has the wrong length",
		"81cc0003 00000000 4d435043 01000000": "Disconnect: field 1 has the wrong length",
	} {
		messages, err := Parse(octets(t, text))
		require.ErrorContains(t, err, cause, text)
		assert.Empty(t, messages, text)
	}
}

func TestOddButReadableMessages(t *testing.T) {
	granted := Message{Kind: Granted, Duration: u16(30)}
	for name, text := range map[string]string{
		"unknown field":       "81cc0005 00000000 4d435054 63030102 03000000 0102001e",
		"unknown long field":  "81cc0005 00000000 4d435054 c8000301 02030000 0102001e",
		"bad optional fields": "81cc0005 00000000 4d435054 0d018000 0e020000 0102001e",
		"a word of padding":   "81cc0004 00000000 4d435054 0102001e 00000000",
		"the P bit":           "a1cc0004 00000000 4d435054 0102001e 00000004",
		"a list of SSRCs":     "81cc0005 00000000 4d435054 0102001e 10040100 aabbccdd",
		"after a report":      "80c90001 00000000 81cc0003 00000000 4d435054 0102001e",
		"before junk":         "81cc0003 00000000 4d435054 0102001e ffff",
	} {
		messages, _ := Parse(octets(t, text))
		assert.Equal(t, []Message{granted}, messages, name)
	}
	messages, err := Parse(octets(t, "85cc0002 00000000 4d435054 8acc0003 00000000 4d435054 0c021400"))
	require.NoError(t, err)
	assert.Equal(t, []Message{{Kind: Idle}, {Kind: Ack, Acknowledges: Some(Release)}}, messages)
}

func TestPacketsOfOtherImplementations(t *testing.T) {
	const client, server, speech, vectorCore = 0xd741f472, 0xbcb7d9c1, 0x93a1937f, 0x4d435054
	ack := func(ssrc uint32, source uint16, of Kind) Message {
		return Message{Kind: Ack, SSRC: ssrc, Source: u16(source), Acknowledges: Some(of)}
	}
	for file, want := range map[string][]Message{
		"openmcx-lab.tsv": {
			{Kind: Idle, WantsAck: true, SSRC: server, Indicator: NormalCall, Sequence: u16(1)},
			ack(client, 0, Idle),
			{Kind: Request, SSRC: client, Indicator: NormalCall},
			{Kind: Request, SSRC: client, Indicator: NormalCall, Priority: Some[uint8](0)},
			{Kind: Granted, WantsAck: true, SSRC: server, Indicator: NormalCall, Duration: u16(30), AudioSSRC: Some[uint32](speech), Priority: Some[uint8](0)},
			ack(client, 0, Granted),
			{
				Kind: Taken, WantsAck: true, Indicator: NormalCall, Sequence: u16(2), Talker: "sip:alice.mcptt@mcx.test",
				MayRequest: Some(true), LocationWithheld: true, AudioSSRC: Some[uint32](speech),
			},
			ack(0, 0, Taken),
			{Kind: Release, SSRC: client, Indicator: NormalCall},
			{Kind: Release, WantsAck: true, SSRC: client, Indicator: NormalCall},
			ack(server, 2, Release),
			{Kind: Deny, WantsAck: true, Indicator: NormalCall, Cause: u16(1)},
			{Kind: Revoke, Indicator: NormalCall, Cause: u16(2)},
		},
		"vectorcore.txt": {
			{Kind: Request, SSRC: 0xaaaaaaaa, Priority: Some[uint8](1)},
			{Kind: Granted, SSRC: vectorCore, Duration: u16(30), Priority: Some[uint8](1), AudioSSRC: Some[uint32](0xaaaaaaaa), Indicator: NormalCall},
			{Kind: Taken, SSRC: 0xaaaaaaaa, Talker: "sip:a@fire.example", MayRequest: Some(true), Indicator: NormalCall},
			{Kind: Request, SSRC: 0xbbbbbbbb, Priority: Some[uint8](15), Indicator: EmergencyCall},
			{Kind: Deny, SSRC: vectorCore, Cause: u16(1)},
			{Kind: Release, SSRC: 0xaaaaaaaa},
			{Kind: Idle, SSRC: vectorCore},
		},
	} {
		var got []Message
		for _, text := range regexp.MustCompile(`\b[89][0-9a-f]cc00[0-9a-f]{18,}`).FindAllString(conformancetest.Floor(t, file), -1) {
			messages, err := Parse(octets(t, text))
			require.NoError(t, err)
			got = append(got, messages...)
		}
		assert.Equal(t, want, got, file)
	}
}

func TestWhy(t *testing.T) {
	assert.Equal(t, "pre-empted", Message{Kind: Revoke, Cause: u16(4)}.Why())
	assert.Equal(t, "the queue is full: try later", Message{Kind: Deny, Cause: u16(7), Phrase: "try later"}.Why())
	assert.Equal(t, "drill", Message{Kind: Deny, Cause: u16(255), Phrase: "drill"}.Why())
	assert.NotEmpty(t, Message{Kind: Deny}.Why())
}

// FuzzParse checks that whatever is read can be written, and reads the same again.
func FuzzParse(f *testing.F) {
	for text := range packets {
		f.Add(octets(f, text))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, _ := Parse(datagram)
		for _, m := range messages {
			written, err := m.Marshal()
			require.NoError(t, err)
			again, err := Parse(written)
			require.NoError(t, err)
			require.Equal(t, []Message{m}, again)
		}
	})
}
