package mikey

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/mikey/eccsi"
	"github.com/mcptt-go/sdk/internal/mikey/sakke"
	"github.com/mcptt-go/sdk/xmlbody"
)

// exchange is one sealed message, with the keys of both ends.
type exchange struct {
	Transfer
	key     xmlbody.Key
	message []byte
	rsk     []byte
}

var sample = sync.OnceValue(func() exchange {
	master, ksak := []byte{7}, [32]byte{31: 9}
	d := Domain{URI: "kms", PeriodLength: 2592000, PubEncKey: sakke.PublicKey(master), PubAuthKey: eccsi.KPAK(ksak)}
	e := exchange{
		Transfer: Transfer{Domain: d, From: "sip:a@b", To: "sip:c@d", Now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)},
		key:      xmlbody.Key{ID: 0x20000001, Secret: [16]byte{1, 2, 3}, Rand: bytes.Repeat([]byte{0xab}, 16)},
	}
	from, to := d.UID(e.From, d.PeriodAt(e.Now)), d.UID(e.To, d.PeriodAt(e.Now))
	e.rsk = sakke.IssueKey(master, to[:])
	signing, _ := eccsi.IssueKey(rand.Reader, ksak, from[:])
	e.message, _ = e.Seal(e.key, func(m []byte) ([]byte, error) { return eccsi.Sign(rand.Reader, d.PubAuthKey, from[:], signing, m) })
	return e
})

func (e exchange) verify(data []byte) error {
	m, err := Parse(data)
	if err != nil {
		return err
	}
	return e.Verify(m)
}

func (e exchange) decapsulate(data []byte) ([16]byte, error) {
	to := e.Domain.UID(e.To, e.Domain.PeriodAt(e.Now))
	return sakke.Decapsulate(e.Domain.PubEncKey, to[:], e.rsk, data)
}

func (e exchange) parsed(t *testing.T) *Message {
	t.Helper()
	m, err := Parse(bytes.Clone(e.message))
	require.NoError(t, err)
	return m
}

func TestLayoutOfAMessage(t *testing.T) {
	assert.Regexp(t, strings.Join(strings.Fields(`^
		01 1a 05 01 20000001 00 01
		0b 00 f4865700 00000000
		0e 10 (ab){16}
		0e 01 01 0007 7369703a614062
		0e 02 01 0007 7369703a634064
		0e 06 01 0003 6b6d73
		1a 07 01 0003 6b6d73
		04 01 02 0111 04 (..){256} (..){16}
		2081 (..){64} 04 (..){64} $`), ""), hex.EncodeToString(sample().message))
}

func TestAMessageReadsTheSameInEveryEncoding(t *testing.T) {
	e := sample()
	text := base64.StdEncoding.EncodeToString(e.message)
	for _, body := range []string{
		string(e.message), string(e.message) + "\r\n", text, "mikey " + text, strings.TrimRight(text, "="),
		"\r\n " + text[:76] + "\r\n\t" + text[76:] + "\r\n",
	} {
		require.NoError(t, e.verify([]byte(body)))
	}
	key, err := e.Open(e.parsed(t), e.decapsulate)
	require.NoError(t, err)
	assert.Equal(t, e.key, key)
}

func TestAChangedOrShortenedMessageIsRefused(t *testing.T) {
	e := sample()
	for i := range e.message {
		changed := bytes.Clone(e.message)
		changed[i] ^= 1 << (i % 8)
		require.Error(t, e.verify(changed), "byte %d changed", i)
		require.Error(t, e.verify(e.message[:i]), "cut at %d", i)
	}
	require.ErrorContains(t, e.verify(append(bytes.Clone(e.message), 0)), "data follows the signature")
	require.ErrorContains(t, e.verify(make([]byte, maxMessageSize+1)), "larger than")
}

func TestAMessageIsBoundToItsEndsAndItsTime(t *testing.T) {
	for cause, edit := range map[string]func(*exchange){
		`not from "sip:x@y"`:          func(e *exchange) { e.From = "sip:x@y" },
		`not for "sip:x@y"`:           func(e *exchange) { e.To = "sip:x@y" },
		`key server other than "x"`:   func(e *exchange) { e.Domain.URI = "x" },
		"signature does not match":    func(e *exchange) { e.Domain.PubAuthKey = eccsi.KPAK([32]byte{31: 1}) },
		"00:05:01Z here: wrong clock": func(e *exchange) { e.Now = e.Now.Add(301 * time.Second) },
		"23:54:59Z here: wrong clock": func(e *exchange) { e.Now = e.Now.Add(-301 * time.Second) },
	} {
		e := sample()
		edit(&e)
		require.ErrorContains(t, e.verify(e.message), cause)
	}
}

func TestBadSAKKEDataGivesNoKey(t *testing.T) {
	e := sample()
	for cause, edit := range map[string]func(data []byte){
		"not on the curve":      func(data []byte) { data[100]++ },
		"not made for this key": func(data []byte) { clear(data[1:sakke.KeySize]) }, // (0, 0) has order two.
	} {
		m := e.parsed(t)
		edit(m.encapsulated)
		key, err := e.Open(m, e.decapsulate)
		require.ErrorIs(t, err, ErrInvalidKey)
		require.ErrorContains(t, err, cause)
		assert.Zero(t, key)
	}
}

func TestKeyParametersEndAKey(t *testing.T) {
	e := sample()
	header := slices.Concat([]byte{0x43}, make([]byte, 27), []byte{0x20, 0, 0, 1})
	block, err := aes.NewCipher(parametersKey(e.key.Secret, header[28:]))
	require.NoError(t, err)
	gcm, err := cipher.NewGCMWithNonceSize(block, 16)
	require.NoError(t, err)
	endOf2029 := []byte{2, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0x00, 0x70, 0xdb, 0xd8, 0x7f, 0, 0}
	m := e.parsed(t)
	m.parameters = appendField(append(bytes.Clone(header), 0), gcm.Seal(nil, header[12:28], endOf2029, header))
	known := func([]byte) ([16]byte, error) { return e.key.Secret, nil }

	_, err = e.Open(m, known)
	require.ErrorIs(t, err, ErrExpired)
	e.Now = e.Now.Add(-2 * time.Second)
	_, err = e.Open(m, known)
	require.NoError(t, err)
	m.parameters[40]++
	_, err = e.Open(m, known)
	require.ErrorIs(t, err, ErrInvalidKey)
}

func TestTimeSurvivesTheEndOfTheNTPEra(t *testing.T) {
	for _, year := range []int{2026, 2036, 2037, 2100} {
		at := time.Date(year, 2, 7, 6, 28, 16, 0, time.UTC)
		assert.Equal(t, at, TimeOf(Timestamp(at)))
	}
}

func FuzzParse(f *testing.F) {
	e := sample()
	f.Add(e.message)
	f.Add(base64.StdEncoding.AppendEncode(nil, e.message))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			return
		}
		_, _ = m.openParameters(e.key)
		// Each process of the fuzzer makes the same message, but for its signature.
		if e.Verify(m) == nil {
			require.Equal(t, e.parsed(t).signed, m.signed)
		}
	})
}
