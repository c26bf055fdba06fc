package sipmsg

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/pion/sdp/v3"
)

// Negotiator makes and takes the offers and answers of one dialog (6.2.1, 6.2.2,
// RFC 3264). It keeps the order of the media lines and the payload types, and
// raises the version in the o= line only when the description changes, the peer makes
// a new offer, or [Negotiator.Revise] says so. A method
// that returns an error changes nothing. It is not safe for concurrent use.
type Negotiator struct {
	local Media
	// agreed is our last answer, which later offers build on. Before there is
	// one it holds only the media lines of our offers.
	agreed description

	origin   sdp.Origin
	lastSent []byte
	// revised is whether the next description is a new version even if it is the same.
	revised        bool
	lastOffer      []byte // of the peer's
	noFloorControl bool
}

// amrWB is the codec that every MCPTT client has (TS 26.179).
var amrWB = Codec{PayloadType: 97, Name: "AMR-WB", ClockRate: 16000, Channels: 1, Parameters: "mode-change-capability=2;max-red=0"}

var (
	errNoCodec   = errors.New("no codec in common")
	errNoAddress = errors.New("no IP address or host name for the speech")
	errProfile   = errors.New("one end uses RTP/SAVP and the other does not")
)

// NewNegotiator returns a negotiator for a new dialog.
func NewNegotiator(local Media) (*Negotiator, error) {
	n := new(Negotiator)
	if err := n.SetLocal(local); err != nil {
		return nil, err
	}
	n.origin = newOrigin(local.Address)
	return n, nil
}

// SetLocal changes our end for the next offer or answer, as after a move to
// another network.
func (n *Negotiator) SetLocal(local Media) error {
	if err := local.Validate(); err != nil {
		return err
	}
	n.local = local.clone()
	if local.signallingOnly() && local.FloorPort == 0 {
		n.local.Floor.Queueing = true // It takes no part in floor control, so it can agree to this.
	}
	if !local.signallingOnly() {
		n.agreed.codecs = commonCodecs(n.agreed.codecs, local.Codecs)
	}
	return nil
}

// OmitFloorControl leaves the floor control line out of every offer and refuses it
// in every answer, as in a private call without floor control (11.1.2.2).
func (n *Negotiator) OmitFloorControl() { n.noFloorControl = true }

// Revise makes the next offer a new version of the session, even if nothing in it
// has changed. Call it before an upgrade or a cancel, and not before a refresh
// (RFC 4028 7.4).
func (n *Negotiator) Revise() { n.revised = true }

// Offer returns an offer. An implicit floor request (6.4) belongs in one that
// starts or upgrades a call, and not in a cancel or a refresh.
func (n *Negotiator) Offer(implicitFloorRequest bool) []byte {
	n.agreed.slots = n.offerSlots()
	offer := description{slots: n.agreed.slots, codecs: n.offerCodecs(), flow: n.local.flow(), floor: n.local.Floor}
	offer.floor.Priority = cmp.Or(offer.floor.Priority, n.agreed.floor.Priority)
	offer.floor.ImplicitRequest = implicitFloorRequest
	offer.floor.Granted = offer.floor.Granted && n.lastSent == nil // TS 24.380 14.5
	offer.floor.SpeechSSRC = 0
	return n.write(&offer)
}

// offerSlots keeps the dialog's media lines, and opens or closes the one for
// floor control to suit our end.
func (n *Negotiator) offerSlots() []slot {
	slots := n.agreed.slots
	if len(slots) == 0 {
		speech := mediaLine{media: "audio", protocol: "RTP/AVP"}
		if n.local.Secure {
			speech.protocol = "RTP/SAVP"
		}
		slots = []slot{{speech, forSpeech}}
	}
	i := slices.IndexFunc(slots, func(s slot) bool { return s.use == forFloor })
	switch {
	case i >= 0 && !n.hasFloorControl():
		slots[i].use = refused
	case i < 0 && n.hasFloorControl():
		if i = slices.IndexFunc(slots, slot.isFloor); i >= 0 {
			slots[i].use = forFloor
		} else {
			slots = append(slots, slot{mediaLine{media: "application", protocol: "udp", formats: "MCPTT"}, forFloor})
		}
	}
	return slots
}

func (n *Negotiator) hasFloorControl() bool {
	return !n.noFloorControl && (n.local.FloorPort != 0 || n.local.signallingOnly())
}

func (n *Negotiator) offerCodecs() []Codec {
	switch {
	case len(n.agreed.codecs) > 0:
		return n.agreed.codecs // RFC 3264 8.3.2: payload types keep their meaning.
	case len(n.local.Codecs) > 0:
		return n.local.Codecs
	}
	return []Codec{amrWB}
}

// TakeAnswer reads the answer to our offer and returns the peer's end, with the
// codecs in common. If the peer refused the speech line, that end is Inactive and
// has no SpeechPort. Its error is a [*RequestError] with status 488.
func (n *Negotiator) TakeAnswer(answer []byte) (Media, error) {
	remote, err := ParseSDP(answer)
	if err != nil {
		return Media{}, err
	}
	if remote.SpeechPort == 0 {
		remote.Codecs = nil
		return remote, nil
	}
	if remote.Codecs, err = n.match(&remote, n.offerCodecs()); err != nil {
		return Media{}, notAcceptable(err)
	}
	return remote, nil
}

// Answer answers an offer, and returns the peer's end with the codecs in common.
// It takes one speech line and one for floor control, and refuses the others with
// port 0. Its error is a [*RequestError] with status 488.
func (n *Negotiator) Answer(offer []byte) (text []byte, remote Media, err error) {
	streams, err := parseStreams(offer)
	if err != nil {
		return nil, Media{}, notAcceptable(err)
	}
	speech, remote, err := n.chooseSpeech(streams)
	if err != nil {
		return nil, Media{}, notAcceptable(err)
	}
	answer := description{
		slots:  make([]slot, len(streams)),
		codecs: slices.Clone(remote.Codecs),
		flow:   remote.flow().reverse() & n.local.flow(),
		floor:  n.local.Floor.answer(remote.Floor),
	}
	for i, s := range streams {
		answer.slots[i].mediaLine = s.mediaLine
	}
	answer.slots[speech].use = forSpeech
	if floor := slices.IndexFunc(streams, stream.isOpenFloor); floor >= 0 && n.hasFloorControl() {
		answer.slots[floor].use = forFloor
	}
	n.agreed = answer
	n.revised = !bytes.Equal(offer, n.lastOffer)
	n.lastOffer = bytes.Clone(offer)
	return n.write(&answer), remote, nil
}

// chooseSpeech returns the first usable speech line, or why the last was not.
func (n *Negotiator) chooseSpeech(streams []stream) (index int, remote Media, err error) {
	err = errNoSpeech
	for i, s := range streams {
		if !s.isOpenSpeech() {
			continue
		}
		remote = describe(s, streams)
		if remote.Codecs, err = n.match(&remote, n.local.Codecs); err == nil {
			return i, remote, nil
		}
	}
	return 0, Media{}, err
}

// match returns the codecs that both ends can use, or why there are none.
func (n *Negotiator) match(remote *Media, local []Codec) ([]Codec, error) {
	common := commonCodecs(remote.Codecs, local)
	switch signallingOnly := n.local.signallingOnly(); {
	case signallingOnly && len(common) == 0 && len(remote.Codecs) > 0:
		return remote.Codecs[:1], nil
	case len(common) == 0:
		return nil, errNoCodec
	case !signallingOnly && !remote.Address.IsValid() && remote.Host == "":
		return nil, errNoAddress
	case !signallingOnly && !remote.Inactive && remote.Secure != n.local.Secure:
		return nil, errProfile
	}
	return common, nil
}

// answer adds nothing that was not offered, and echoes the priority (6.2.2).
func (f FloorControl) answer(offered FloorControl) FloorControl {
	implicit := f.ImplicitRequest && offered.ImplicitRequest
	answer := FloorControl{
		Queueing:        f.Queueing && offered.Queueing,
		Priority:        offered.Priority,
		ImplicitRequest: implicit,
		Granted:         implicit && f.Granted && offered.Granted,
		NoFloorControl:  offered.NoFloorControl,
	}
	if offered.SSRC != 0 {
		answer.SSRC = f.SSRC
	}
	if implicit {
		answer.SpeechSSRC = f.SpeechSSRC
	}
	return answer
}

// write raises the version only if the description has changed or is revised (RFC 3264 8).
func (n *Negotiator) write(d *description) []byte {
	next := n.origin
	next.SessionVersion++
	if text := d.marshal(next, &n.local); n.revised || !bytes.Equal(afterOrigin(text), afterOrigin(n.lastSent)) {
		n.origin, n.lastSent = next, text
	}
	n.revised = false
	return bytes.Clone(n.lastSent)
}

func afterOrigin(text []byte) []byte {
	_, rest, _ := bytes.Cut(text, []byte("\r\ns="))
	return rest
}
