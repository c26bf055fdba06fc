// Package mikey carries a key from one identity to another in a MIKEY-SAKKE
// I_MESSAGE (RFC 6509), as TS 33.180 annex E profiles it. It has no clock and no I/O.
package mikey

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"time"

	"github.com/mcptt-go/sdk/internal/mikey/eccsi"
	"github.com/mcptt-go/sdk/internal/mikey/sakke"
)

// The causes that callers can tell apart. Each says what to mend.
var (
	ErrInvalidKey   = errors.New("invalid key: have the operator check the key server's certificate and the user's keys")
	ErrExpired      = errors.New("expired or revoked key: have the operator issue keys for the present period")
	ErrClock        = errors.New("wrong clock: set the time of this device, or of the server")
	ErrNotAuthentic = errors.New("not authentic: check that both sides use the same key server, identities and keys")
)

// MaxClockError is how far two clocks may differ.
const MaxClockError = 5 * time.Minute

// secondsTo1970 is the Unix epoch in NTP time, which starts in 1900.
const secondsTo1970 = 2_208_988_800

// Domain is what the certificate of a KMS says (TS 33.180 D.3.2).
type Domain struct {
	// URI names the KMS. It need not be its address.
	URI string
	// PeriodLength and PeriodOffset are in seconds.
	PeriodLength, PeriodOffset int64
	// PubEncKey is Z of RFC 6508, and PubAuthKey the KPAK of RFC 6507.
	PubEncKey, PubAuthKey []byte
	// Form is not in the certificate: [Domain.CheckKeys] finds it.
	Form Form
}

// Form is the way in which a KMS hands a UID to the mathematics. Vendors differ.
type Form int

// The forms met so far.
const (
	Raw Form = iota
	Hex
	Base64
)

// UID is an identity during one key period (F.2.1).
type UID [sha256.Size]byte

// UserKeys are what a KMS issues for one UID.
type UserKeys struct{ RSK, SSK, PVT []byte }

// Check reports a certificate that cannot be used.
func (d Domain) Check() error {
	switch {
	case d.URI == "" || len(d.URI) > maxURILength:
		return fmt.Errorf("the KMS URI is empty or too long: %w", ErrInvalidKey)
	case d.PeriodLength < 1 || d.PeriodLength >= 1<<32 || d.PeriodOffset < 0 || d.PeriodOffset >= 1<<32:
		return fmt.Errorf("the key period or its offset is out of range: %w", ErrInvalidKey)
	}
	if err := sakke.CheckPoint(d.PubEncKey); err != nil {
		return fmt.Errorf("PubEncKey: %w: %w", err, ErrInvalidKey)
	}
	if err := eccsi.CheckPoint(d.PubAuthKey); err != nil {
		return fmt.Errorf("PubAuthKey: %w: %w", err, ErrInvalidKey)
	}
	return nil
}

// CheckKeys validates keys, and returns the form of uid for which they were issued.
func (d Domain) CheckKeys(uid UID, keys UserKeys) (form Form, err error) {
	for _, form = range []Form{Raw, Hex, Base64} {
		if err = eccsi.CheckKey(d.PubAuthKey, form.Of(uid), eccsi.Key{SSK: keys.SSK, PVT: keys.PVT}); err == nil {
			err = sakke.CheckKey(d.PubEncKey, form.Of(uid), keys.RSK)
			break
		}
	}
	if err != nil {
		return Raw, fmt.Errorf("%w: %w", err, ErrInvalidKey)
	}
	return form, nil
}

// Of returns the identifier that ECCSI and SAKKE are given for uid.
func (f Form) Of(uid UID) []byte {
	switch f {
	case Hex:
		return hex.AppendEncode(nil, uid[:])
	case Base64:
		return base64.StdEncoding.AppendEncode(nil, uid[:])
	}
	return uid[:]
}

// PeriodAt returns the number of the key period in which t lies.
func (d Domain) PeriodAt(t time.Time) int64 {
	return (t.Unix() + secondsTo1970 - d.PeriodOffset) / d.PeriodLength
}

// Start returns the time at which a key period begins.
func (d Domain) Start(period int64) time.Time {
	return time.Unix(period*d.PeriodLength+d.PeriodOffset-secondsTo1970, 0).UTC()
}

// UID returns that of uri in a key period.
func (d Domain) UID(uri string, period int64) UID {
	input := []byte{0}
	for _, field := range [][]byte{
		[]byte("MIKEY-SAKKE-UID"), []byte(uri), []byte(d.URI), shortest(d.PeriodLength), shortest(d.PeriodOffset), shortest(period),
	} {
		input = binary.BigEndian.AppendUint16(append(input, field...), uint16(len(field)))
	}
	return sha256.Sum256(input)
}

func shortest(n int64) []byte {
	if n == 0 {
		return []byte{0}
	}
	return big.NewInt(n).Bytes()
}

// Timestamp returns t as NTP has it, in whole seconds.
func Timestamp(t time.Time) uint64 { return uint64(t.Unix()+secondsTo1970) << 32 }

// TimeOf reads an NTP timestamp as a time from 1968 to 2104 (RFC 4330 3).
func TimeOf(timestamp uint64) time.Time {
	seconds := int64(timestamp >> 32)
	if seconds < 1<<31 {
		seconds += 1 << 32
	}
	return time.Unix(seconds-secondsTo1970, 0).UTC()
}
