package floorport

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

// The constants that tell a master key from a salt (RFC 3830 4.1.3).
const (
	masterKeyConstant  = 0x2AD01C64
	masterSaltConstant = 0x39A2C14B
)

const (
	// floorControlSession is the crypto session ID of floor control under the client-server key (TS 33.180).
	floorControlSession = 6
	masterKeySize       = 16
	masterSaltSize      = 12
	mkiSize             = 4
	replayWindow        = 256
)

var (
	errNoKey      = errors.New("the client-server key is not at hand")
	errExhausted  = errors.New("the SRTCP indexes are used up")
	errUnknownKey = errors.New("not protected by a known key")
)

// cipher is SRTCP under one key: AEAD_AES_128_GCM, with the key's ID as the MKI. The two directions have a context
// each, since they are used by different goroutines.
type cipher struct {
	key                xmlbody.Key
	sending, receiving *srtp.Context
}

func newCipher(key xmlbody.Key) (*cipher, error) {
	master, salt := derive(key, masterKeyConstant)[:masterKeySize], derive(key, masterSaltConstant)[:masterSaltSize]
	create := func() (*srtp.Context, error) {
		return srtp.CreateContext(master, salt, srtp.ProtectionProfileAeadAes128Gcm,
			srtp.MasterKeyIndicator(binary.BigEndian.AppendUint32(nil, key.ID)), srtp.SRTCPReplayProtection(replayWindow))
	}
	sending, err := create()
	if err != nil {
		return nil, err
	}
	receiving, err := create()
	return &cipher{key, sending, receiving}, err
}

func (c *cipher) isFor(key xmlbody.Key) bool {
	return c.key.ID == key.ID && hmac.Equal(c.key.Secret[:], key.Secret[:]) && slices.Equal(c.key.Rand, key.Rand)
}

// derive is MIKEY's pseudo-random function (RFC 3830 4.1.2) with SHA-256, for one block of key and of output.
func derive(key xmlbody.Key, constant uint32) []byte {
	label := append(binary.BigEndian.AppendUint32(nil, constant), floorControlSession)
	label = append(binary.BigEndian.AppendUint32(label, key.ID), key.Rand...)
	mac := func(data []byte) []byte {
		h := hmac.New(sha256.New, key.Secret[:])
		h.Write(data)
		return h.Sum(nil)
	}
	return mac(slices.Concat(mac(label), label))
}

// seal takes the index from outside, because a new context would start again from zero and repeat its nonces.
func (c *cipher) seal(packet []byte) ([]byte, error) {
	index, ok := nextIndex(c.key.ID)
	if !ok {
		return nil, errExhausted
	}
	c.sending.SetIndex(headerSSRC(packet), index)
	return c.sending.EncryptRTCP(nil, packet, nil)
}

func open(ciphers []*cipher, packet []byte) ([]byte, error) {
	if len(packet) < headerSize+mkiSize {
		return nil, errUnknownKey
	}
	mki := binary.BigEndian.Uint32(packet[len(packet)-mkiSize:])
	for _, c := range ciphers {
		if c.key.ID == mki {
			return c.receiving.DecryptRTCP(nil, packet, nil)
		}
	}
	return nil, errUnknownKey
}

// keysOf returns the key to send with, and then those that only open. The switches of XML protection decide for
// floor control too. A user who is to protect and has no key yet gets none.
func keysOf(p *sipmsg.Protection) (keys []xmlbody.Key, protected bool) {
	switch {
	case p == nil || !p.Encrypt && !p.Sign:
		return nil, false
	case p.Key.Secret == xmlbody.Key{}.Secret:
		return nil, true
	}
	return append([]xmlbody.Key{p.Key}, p.Others...), true
}

// ciphersFor keeps the ciphers of the keys that stay, and with them what they know of replays.
func ciphersFor(keys []xmlbody.Key, old []*cipher) (ciphers []*cipher, err error) {
	for _, key := range keys {
		var c *cipher
		if i := slices.IndexFunc(old, func(c *cipher) bool { return c.isFor(key) }); i >= 0 {
			c = old[i]
		} else if c, err = newCipher(key); err != nil {
			return nil, err
		}
		ciphers = append(ciphers, c)
	}
	return ciphers, nil
}

// headerSize covers the RTCP header and the sender's SSRC, which SRTCP leaves in clear.
const headerSize = 8

func headerSSRC(packet []byte) uint32 { return binary.BigEndian.Uint32(packet[4:headerSize]) }

// isForged tells a failed authentication from a repeat, which any network may make.
func isForged(err error) bool { return errors.Is(err, srtp.ErrFailedToVerifyAuthTag) }
