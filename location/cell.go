package location

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

// Cell is the global identity of a cell as TS 24.379 F.3 writes it: three
// digits of MCC, three of MNC, then the cell identity in binary digits, 28 for
// LTE and 36 for NR.
type Cell string

// Network is the identity of a mobile network (PLMN): three digits of MCC and three
// of MNC, as a [Cell] begins.
type Network string

// TrackingArea is the identity of an LTE tracking area: those six digits, then the
// tracking area code in 16 binary digits.
type TrackingArea string

const (
	trackingBits  = 16
	networkDigits = 6
	lteBits       = 28
	nrBits        = 36
)

var (
	errBadCell         = errors.New("not 6 decimal digits followed by 28 or 36 binary digits")
	errBadTrackingArea = errors.New("not 6 decimal digits followed by 16 binary digits")
)

// ECGI returns the identity of an LTE cell. A two-digit MNC gets a leading zero.
func ECGI(mcc, mnc int, id uint64) (Cell, error) { return newCell(mcc, mnc, id, lteBits) }

// NCGI returns the identity of an NR cell. A two-digit MNC gets a leading zero.
func NCGI(mcc, mnc int, id uint64) (Cell, error) { return newCell(mcc, mnc, id, nrBits) }

// TAI returns the identity of an LTE tracking area. A two-digit MNC gets a leading zero.
func TAI(mcc, mnc int, code uint16) (TrackingArea, error) {
	identity, err := newCell(mcc, mnc, uint64(code), trackingBits)
	return TrackingArea(identity), err
}

func newCell(mcc, mnc int, id uint64, bits int) (Cell, error) {
	switch {
	case mcc < 0 || mcc > 999:
		return "", errors.New("location: MCC is not from 0 to 999")
	case mnc < 0 || mnc > 999:
		return "", errors.New("location: MNC is not from 0 to 999")
	case id>>bits != 0:
		return "", fmt.Errorf("location: cell identity has more than %d bits", bits)
	}
	return Cell(fmt.Sprintf("%03d%03d%0*b", mcc, mnc, bits, id)), nil
}

func (c Cell) isLTE() bool { return len(c) == networkDigits+lteBits }
func (c Cell) isNR() bool  { return len(c) == networkDigits+nrBits }

func (c Cell) valid() bool    { return (c.isLTE() || c.isNR()) && isIdentity(string(c)) }
func (n Network) valid() bool { return len(n) == networkDigits && isIdentity(string(n)) }
func (t TrackingArea) valid() bool {
	return len(t) == networkDigits+trackingBits && isIdentity(string(t))
}

func isIdentity(text string) bool {
	return strings.Trim(text[:networkDigits], "0123456789") == "" && strings.Trim(text[networkDigits:], "01") == ""
}

// network is that of the serving cell or, failing that, of the tracking area.
func (p Position) network() Network {
	identity := cmp.Or(string(p.Cell), string(p.TrackingArea))
	return Network(identity[:min(len(identity), networkDigits)])
}
