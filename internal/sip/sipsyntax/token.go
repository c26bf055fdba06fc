package sipsyntax

import "math/rand/v2"

// TokenSize is the length of what NewToken returns.
const TokenSize = 20

// NewToken returns 100 random bits as lower-case letters and digits, for a tag, a Call-ID or a branch.
// The runtime's generator is ChaCha8 seeded by the operating system, so a token cannot be guessed (RFC 3261 19.3).
func NewToken() string {
	const alphabet = "abcdefghijklmnopqrstuvwxyz234567"
	var token [TokenSize]byte
	var bits uint64
	for i := range token {
		if i%10 == 0 {
			bits = rand.Uint64()
		}
		token[i] = alphabet[bits&31]
		bits >>= 5
	}
	return string(token[:])
}
