// Package eccsi makes and checks the identity-based signatures of RFC 6507, on
// P-256 with SHA-256 (RFC 6509 2.1.1). Secrets decide no branch and no memory address.
package eccsi

import (
	"bytes"
	"crypto/elliptic"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

// Sizes in bytes.
const (
	ScalarSize    = 32
	PointSize     = 1 + 2*ScalarSize
	SignatureSize = 2*ScalarSize + PointSize
)

// order is that of the generator. Being a constant above one, it gives no error.
var order, _ = bigmod.NewModulus(elliptic.P256().Params().N.Bytes())

// Key is what a KMS issues to one identity.
type Key struct {
	SSK []byte // the secret signing key
	PVT []byte // the public validation token
}

// CheckPoint checks that a KPAK or a PVT lies on the curve.
func CheckPoint(point []byte) error {
	_, err := parsePoint(point)
	return err
}

// CheckKey checks that the KMS with this KPAK issued key to id (5.1.2).
func CheckKey(kpak, id []byte, key Key) error {
	public, err := publicPoint(kpak, id, key.PVT)
	if err != nil {
		return err
	}
	ssk, err := parseSSK(key.SSK)
	if err != nil {
		return err
	}
	if timesG(ssk).Equal(public) != 1 {
		return errors.New("the secret signing key is not that of this identity")
	}
	return nil
}

// Sign returns r ‖ s ‖ PVT (5.2.1).
func Sign(random io.Reader, kpak, id []byte, key Key, message []byte) ([]byte, error) {
	ssk, err := parseSSK(key.SSK)
	if err != nil {
		return nil, err
	}
	for {
		j, err := randomScalar(random)
		if err != nil {
			return nil, err
		}
		r := timesG(j).Bytes()[1 : 1+ScalarSize]
		divisor := reduce(r).Mul(ssk, order).Add(reduce(hash(identityHash(kpak, id, key.PVT), r, message)), order)
		if divisor.IsZero() == 0 {
			return slices.Concat(r, invert(divisor).Mul(j, order).Bytes(order), key.PVT), nil
		}
	}
}

// Verify checks that id signed message (5.2.2).
func Verify(kpak, id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("the signature has %d bytes, not %d", len(signature), SignatureSize)
	}
	r, s, pvt := signature[:ScalarSize], signature[ScalarSize:2*ScalarSize], signature[2*ScalarSize:]
	public, err := publicPoint(kpak, id, pvt)
	if err != nil {
		return err
	}
	sum := timesG(reduce(hash(identityHash(kpak, id, pvt), r, message)))
	sum.Add(sum, times(public, reduce(r)))
	x, err := times(sum, reduce(s)).BytesX()
	if err != nil || !bytes.Equal(x, r) || reduce(r).IsZero() == 1 {
		return errors.New("the signature does not match")
	}
	return nil
}

// KPAK returns the public key of a KMS with this secret authentication key (4.2).
func KPAK(ksak [ScalarSize]byte) []byte { return timesG(reduce(ksak[:])).Bytes() }

// IssueKey returns a new key for id (5.1.1).
func IssueKey(random io.Reader, ksak [ScalarSize]byte, id []byte) (Key, error) {
	v, err := randomScalar(random)
	if err != nil {
		return Key{}, err
	}
	pvt := timesG(v).Bytes()
	ssk := reduce(identityHash(KPAK(ksak), id, pvt)).Mul(v, order).Add(reduce(ksak[:]), order)
	return Key{SSK: ssk.Bytes(order), PVT: pvt}, nil
}

// publicPoint is Y = [HS]PVT + KPAK.
func publicPoint(kpak, id, pvt []byte) (*nistec.P256Point, error) {
	authority, err := parsePoint(kpak)
	if err != nil {
		return nil, fmt.Errorf("KMS public authentication key: %w", err)
	}
	token, err := parsePoint(pvt)
	if err != nil {
		return nil, fmt.Errorf("public validation token: %w", err)
	}
	return authority.Add(authority, times(token, reduce(identityHash(kpak, id, pvt)))), nil
}

// identityHash is HS.
func identityHash(kpak, id, pvt []byte) []byte {
	return hash(nistec.NewP256Point().SetGenerator().Bytes(), kpak, id, pvt)
}

func hash(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}

func parsePoint(b []byte) (*nistec.P256Point, error) {
	if len(b) != PointSize || b[0] != 4 {
		return nil, fmt.Errorf("%d bytes, where a point has %d and starts with 04", len(b), PointSize)
	}
	point, err := nistec.NewP256Point().SetBytes(b)
	if err != nil {
		return nil, errors.New("the point is not on the curve")
	}
	return point, nil
}

// parseSSK also takes a key that was written without its leading zeros.
func parseSSK(b []byte) (*bigmod.Nat, error) {
	ssk, err := bigmod.NewNat().SetBytes(b, order)
	if err != nil || ssk.IsZero() == 1 {
		return nil, errors.New("the secret signing key is out of range")
	}
	return ssk, nil
}

// randomScalar draws until it has a number in range, so that it has no bias.
func randomScalar(random io.Reader) (*bigmod.Nat, error) {
	for b := make([]byte, ScalarSize); ; {
		if _, err := io.ReadFull(random, b); err != nil {
			return nil, err
		}
		if n, err := bigmod.NewNat().SetBytes(b, order); err == nil && n.IsZero() == 0 {
			return n, nil
		}
	}
}

// The functions below drop errors that only a length other than ScalarSize gives.

func reduce(b []byte) *bigmod.Nat {
	n, _ := bigmod.NewNat().SetOverflowingBytes(b, order)
	return n
}

func timesG(n *bigmod.Nat) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarBaseMult(n.Bytes(order))
	return product
}

func times(point *nistec.P256Point, n *bigmod.Nat) *nistec.P256Point {
	product, _ := nistec.NewP256Point().ScalarMult(point, n.Bytes(order))
	return product
}

// invert uses Fermat's little theorem, since Euclid's algorithm would leak n.
func invert(n *bigmod.Nat) *bigmod.Nat {
	minusTwo := bigmod.NewNat().ExpandFor(order).SubOne(order).SubOne(order)
	return bigmod.NewNat().Exp(n, minusTwo.Bytes(order), order)
}
