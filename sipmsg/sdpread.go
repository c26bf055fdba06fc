package sipmsg

import (
	"cmp"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/sdp/v3"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

var errNoSpeech = errors.New("no m=audio line over RTP")

// ParseSDP returns the first speech and floor control lines of a session
// description. Its error is a [*RequestError] with status 488.
func ParseSDP(text []byte) (Media, error) {
	streams, err := parseStreams(text)
	if err != nil {
		return Media{}, notAcceptable(err)
	}
	speech, found := firstSpeech(streams)
	if !found {
		return Media{}, notAcceptable(errNoSpeech)
	}
	return describe(speech, streams), nil
}

func notAcceptable(err error) error {
	return &RequestError{Status: sip.StatusNotAcceptableHere, Part: SDPType, Err: err}
}

// stream is one media description, with what it inherits from the session level.
type stream struct {
	mediaLine
	port uint16
	connection
	attributes []sdp.Attribute
}

func parseStreams(text []byte) ([]stream, error) {
	cleaned, mediaLines, err := cleanSDP(text)
	if err != nil {
		return nil, err
	}
	var session sdp.SessionDescription
	if err := session.UnmarshalString(cleaned); err != nil {
		return nil, err
	}
	if len(session.MediaDescriptions) != len(mediaLines) {
		return nil, errMediaLine
	}
	streams := make([]stream, len(mediaLines))
	for i, media := range session.MediaDescriptions {
		streams[i] = stream{
			mediaLine:  mediaLines[i],
			port:       uint16(media.MediaName.Port.Value),
			connection: readConnection(cmp.Or(media.ConnectionInformation, session.ConnectionInformation)),
			attributes: slices.Concat(session.Attributes, media.Attributes),
		}
	}
	return streams, nil
}

// connection is a c= line: an address, a host name or, if it is unusable, neither.
type connection struct {
	address netip.Addr
	host    string
}

// hostName does not match a malformed IPv4 address, as its last label begins with a letter.
var hostName = regexp.MustCompile(`^(?:[\w-]+\.)*[A-Za-z][\w-]*\.?$`)

func readConnection(c *sdp.ConnectionInformation) connection {
	if c == nil || c.Address == nil {
		return connection{}
	}
	host, _, _ := strings.Cut(c.Address.Address, "/")
	address, err := netip.ParseAddr(strings.Trim(host, "[]"))
	if err != nil && hostName.MatchString(host) {
		return connection{host: host}
	}
	return connection{address: address}
}

// onHold is the old way to ask for no speech (RFC 3264 8.4, RFC 6157 4.1).
func (c connection) onHold() bool {
	return c.address.IsUnspecified() || strings.HasSuffix(strings.ToLower(c.host), ".invalid")
}

// firstSpeech prefers a speech line that is open to one with port 0.
func firstSpeech(streams []stream) (stream, bool) {
	i := slices.IndexFunc(streams, stream.isOpenSpeech)
	if i < 0 {
		i = slices.IndexFunc(streams, stream.isSpeech)
	}
	if i < 0 {
		return stream{}, false
	}
	return streams[i], true
}

func (s stream) isOpenSpeech() bool { return s.port != 0 && s.isSpeech() }

func (s stream) isOpenFloor() bool { return s.port != 0 && s.isFloor() }

// describe joins a speech line with the first floor control line.
func describe(speech stream, streams []stream) Media {
	m := Media{
		Address:    speech.address,
		SpeechPort: speech.port,
		Codecs:     speech.codecs(),
		Host:       speech.host,
		Inactive:   speech.flow() == noFlow,
		Direction:  speech.flow().direction(),
		Secure:     speech.isSecure(),
		Attributes: speech.otherAttributes(),
	}
	if i := slices.IndexFunc(streams, stream.isOpenFloor); i >= 0 {
		floor := streams[i]
		m.FloorPort, m.FloorAttributes = floor.port, floor.otherAttributes()
		m.Floor = parseFloorControl(floor.formatAttribute("fmtp", "MCPTT"))
		if floor.connection != speech.connection {
			m.FloorAddress, m.FloorHost = floor.address, floor.host
		}
	}
	return m
}

func (s stream) flow() flow {
	switch {
	case s.port == 0:
		return noFlow
	case s.onHold():
		return s.statedFlow() &^ receives
	}
	return s.statedFlow()
}

func (s stream) statedFlow() flow {
	for _, attribute := range slices.Backward(s.attributes) {
		if f, ok := parseFlow(attribute.Key); ok {
			return f
		}
	}
	return bothWays
}

func (s stream) otherAttributes() []string {
	var others []string
	for _, attribute := range s.attributes {
		if !isOwnAttribute(attribute.Key) {
			others = append(others, attribute.String())
		}
	}
	return others
}

// formatAttribute returns the rest of "a=key:format rest", or "".
func (s stream) formatAttribute(key, format string) string {
	for _, attribute := range s.attributes {
		if attribute.Key != key {
			continue
		}
		if name, rest, _ := strings.Cut(strings.TrimSpace(attribute.Value), " "); strings.EqualFold(name, format) {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

// staticCodecs are the payload types that need no rtpmap (RFC 3551 6).
var staticCodecs = map[uint8]string{0: "PCMU/8000", 3: "GSM/8000", 4: "G723/8000", 8: "PCMA/8000", 9: "G722/8000", 18: "G729/8000"}

func (s stream) codecs() []Codec {
	var codecs []Codec
	for format := range strings.FieldsSeq(s.formats) {
		number, err := strconv.ParseUint(format, 10, 7)
		payloadType := uint8(number)
		if err != nil || indexOfPayloadType(codecs, payloadType) >= 0 {
			continue
		}
		codec := parseEncoding(cmp.Or(s.formatAttribute("rtpmap", format), staticCodecs[payloadType]))
		codec.PayloadType, codec.Parameters = payloadType, s.formatAttribute("fmtp", format)
		codecs = append(codecs, codec)
	}
	return codecs
}

// parseEncoding reads "name/rate[/channels]". Anything else names no codec.
func parseEncoding(encoding string) Codec {
	name, rest, _ := strings.Cut(encoding, "/")
	rate, channels, _ := strings.Cut(rest, "/")
	codec := Codec{Name: name, ClockRate: int(number(rate, 31)), Channels: int(number(channels, 8))}
	if !isToken(name) || codec.ClockRate == 0 {
		return Codec{}
	}
	return codec
}

// parseFloorControl reads a list with ";", as in the examples of TS 24.380, or with ":",
// as in its grammar. One server says "MCPTT" twice.
func parseFloorControl(fmtp string) FloorControl {
	params := sipsyntax.ParseParams(strings.ReplaceAll(strings.TrimPrefix(fmtp, "MCPTT "), ":", ";"))
	has := func(name string) bool {
		_, found := params.Get(name)
		return found
	}
	priority, _ := params.Get("mc_priority")
	ssrc, _ := params.Get("mc_floor_ssrc")
	speechSSRC, _ := params.Get("mc_ssrc")
	return FloorControl{
		Queueing:        has("mc_queueing") || has("mc_queing"), // as some peers spell it
		Granted:         has("mc_granted"),
		ImplicitRequest: has("mc_implicit_request"),
		Priority:        int(number(priority, 8)),
		SSRC:            number(ssrc, 32),
		SpeechSSRC:      number(speechSSRC, 32),
		NoFloorControl:  has("mc_no_floor_ctrl"),
	}
}

// number reads an unsigned decimal of at most so many bits, or gives zero.
func number(text string, bits int) uint32 {
	value, err := strconv.ParseUint(text, 10, bits)
	if err != nil {
		return 0
	}
	return uint32(value)
}
