// Package sakke is Sakai-Kasahara key encryption (RFC 6508) with parameter set 1
// of RFC 6509. Secrets decide no branch and no memory address.
package sakke

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"

	"filippo.io/bigmod"
)

// Sizes in bytes.
const (
	SecretSize       = 16
	KeySize          = pointSize // of the KMS public key and of a receiver's secret key
	EncapsulatedSize = pointSize + SecretSize
)

// CheckPoint checks that a public or secret key lies on the curve.
func CheckPoint(key []byte) error {
	_, err := parsePoint(key)
	return err
}

// CheckKey checks that rsk is the receiver secret key of id (6.1.2).
func CheckKey(public, id, rsk []byte) error {
	receiver, err := receiverPoint(public, id)
	if err != nil {
		return err
	}
	key, err := parsePoint(rsk)
	if err != nil {
		return fmt.Errorf("receiver secret key: %w", err)
	}
	if !pair(receiver.affine(), key).equal(g) {
		return errors.New("the receiver secret key is not that of this identity")
	}
	return nil
}

// Encapsulate returns R ‖ H, from which only id can recover secret (6.2.1).
func Encapsulate(public, id []byte, secret [SecretSize]byte) ([]byte, error) {
	receiver, err := receiverPoint(public, id)
	if err != nil {
		return nil, err
	}
	r := exponent(secret, id)
	hint := masked(secret, repeat(quadratic{re: one}, quadratic{one, g}, r).representative())
	return append(receiver.times(r).bytes(), hint[:]...), nil
}

// Decapsulate recovers the secret with the receiver secret key of id (6.2.2).
func Decapsulate(public, id, rsk, encapsulated []byte) (secret [SecretSize]byte, _ error) {
	if len(encapsulated) != EncapsulatedSize {
		return secret, fmt.Errorf("encapsulated data has %d bytes, not %d", len(encapsulated), EncapsulatedSize)
	}
	receiver, err := receiverPoint(public, id)
	if err != nil {
		return secret, err
	}
	key, err := parsePoint(rsk)
	if err != nil {
		return secret, fmt.Errorf("receiver secret key: %w", err)
	}
	sent, hint := encapsulated[:pointSize], [SecretSize]byte(encapsulated[pointSize:])
	r, err := parsePoint(sent)
	if err != nil {
		return secret, fmt.Errorf("encapsulated data: %w", err)
	}
	candidate := masked(hint, pair(r, key))
	if subtle.ConstantTimeCompare(receiver.times(exponent(candidate, id)).bytes(), sent) != 1 {
		return secret, errors.New("the encapsulated data was not made for this key")
	}
	return candidate, nil
}

// PublicKey returns the public key of a KMS with this master secret (6.1).
func PublicKey(master []byte) []byte { return generator.times(master).bytes() }

// IssueKey returns the receiver secret key of id (6.1.1). Neither argument may be
// longer than 128 bytes.
func IssueKey(master, id []byte) []byte {
	return generator.times(invert(modQ(id).Add(modQ(master), q), q).Bytes(q)).bytes()
}

// receiverPoint is [id]P + Z.
func receiverPoint(public, id []byte) (point, error) {
	z, err := parsePoint(public)
	if err != nil {
		return point{}, fmt.Errorf("KMS public key: %w", err)
	}
	return generator.times(id).combine(z), nil
}

// exponent is r = HashToIntegerRange(SSV ‖ id, q).
func exponent(secret [SecretSize]byte, id []byte) []byte {
	return modQ(expand(slices.Concat(secret[:], id), elementSize)).Bytes(q)
}

// masked is value XOR HashToIntegerRange(w, 2^128).
func masked(value [SecretSize]byte, w element) [SecretSize]byte {
	subtle.XORBytes(value[:], value[:], expand(w.bytes(), sha256.Size)[sha256.Size-SecretSize:])
	return value
}

// expand is HashToIntegerRange (5.1) before its reduction.
func expand(s []byte, size int) (v []byte) {
	a := sha256.Sum256(s)
	var h [sha256.Size]byte
	for len(v) < size {
		h = sha256.Sum256(h[:])
		block := sha256.Sum256(slices.Concat(h[:], a[:]))
		v = append(v, block[:]...)
	}
	return v
}

// wide is 2^1024. Bigmod reads a number only below some modulus.
var wide = must(bigmod.NewModulus(append([]byte{1}, make([]byte, elementSize)...)))

func modQ(b []byte) *bigmod.Nat {
	return bigmod.NewNat().Mod(must(bigmod.NewNat().SetBytes(b, wide)), q)
}
