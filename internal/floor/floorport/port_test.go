package floorport

import (
	"crypto/aes"
	gocipher "crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/internal/floor/floormsg"
	"github.com/mcptt-go/sdk/internal/testonly/simnet"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	idle   = must(hex.DecodeString("85cc0002000000074d435054"))
	revoke = must(hex.DecodeString("86cc0003000000074d43505402020004"))
	key    = xmlbody.Key{
		ID: 0x20000001, Secret: [16]byte(must(hex.DecodeString("000102030405060708090a0b0c0d0e0f"))),
		Rand: must(hex.DecodeString("101112131415161718191a1b1c1d1e1f")),
	}
)

// rig is a port, a bare socket as its peer, and another on a third host.
type rig struct {
	*Port
	peer, stranger net.PacketConn
	got            []floormsg.Kind
	problems       []error
	protection     *sipmsg.Protection
}

func newRig(t *testing.T) *rig {
	network := simnet.New(1)
	listen := func(ip string) net.PacketConn { return must(network.Host(ip).ListenPacket("udp", ":0")) }
	r := &rig{Port: New(listen("10.0.0.1")), peer: listen("10.0.0.2"), stranger: listen("10.0.0.3")}
	r.Serve(Owner{
		Go: func(work func()) { go work() }, Locked: func(work func()) { work() },
		Protection: func() *sipmsg.Protection { return r.protection },
		Receive:    func(m floormsg.Message) { r.got = append(r.got, m.Kind) },
		Problem:    func(err error) { r.problems = append(r.problems, err) },
	})
	t.Cleanup(r.Close)
	return r
}

func (r *rig) meet() []floormsg.Message { return r.SetPeer(AddressOf(r.peer.LocalAddr())) }

func (r *rig) from(sender net.PacketConn, packets ...[]byte) {
	for _, packet := range packets {
		must(sender.WriteTo(packet, r.conn.LocalAddr()))
	}
	synctest.Wait()
}

func (r *rig) sent() []byte {
	buffer := make([]byte, 100)
	size, _, _ := r.peer.ReadFrom(buffer)
	return buffer[:size]
}

func TestOnlyThePeersHostIsHeard(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.from(r.stranger, slices.Repeat([][]byte{revoke}, 1000)...)
		r.from(r.peer, idle)
		assert.Equal(t, []floormsg.Message{{Kind: floormsg.Idle, SSRC: 7}}, r.meet(), "what overtook the answer is kept")
		r.from(r.stranger, revoke)
		r.from(r.peer, nil, []byte("junk"), idle)
		assert.Equal(t, []floormsg.Kind{floormsg.Idle}, r.got)
		assert.Empty(t, r.problems)
	})
}

func TestAFloodIsCutShortAndHidesNoOtherMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.meet()
		r.from(r.peer, slices.Repeat([][]byte{idle}, 5000)...)
		r.from(r.peer, revoke)
		require.Len(t, r.got, maxPerSecond+1)
		assert.Equal(t, floormsg.Revoke, r.got[maxPerSecond])
		time.Sleep(time.Second)
		r.from(r.peer, idle)
		assert.Len(t, r.got, maxPerSecond+2)
	})
}

func TestWhatWasSentBeforeCloseLeaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.meet()
		require.NoError(t, r.KeepAlive(7))
		r.Close()
		assert.Equal(t, "80c9000100000007", hex.EncodeToString(r.sent()))
	})
}

// sessionKey is the key derivation of RFC 3711 4.3, from a master key and salt that another implementation derives too.
func sessionKey(label byte, size int) []byte {
	block := must(aes.NewCipher(must(hex.DecodeString("cc8b19f831d29ca809e4571918e91efa"))))
	input := must(hex.DecodeString("043ac01787e3e6661a0a63b400000000"))
	input[7] ^= label
	block.Encrypt(input, input)
	return input[:size]
}

// protect is RFC 7714 9, written apart from the library that the port uses.
func protect(packet []byte, index uint32) []byte {
	nonce := sessionKey(5, 12)
	for i, octet := range binary.BigEndian.AppendUint32(slices.Concat([]byte{0, 0}, packet[4:8], []byte{0, 0}), index) {
		nonce[i] ^= octet
	}
	trailer := binary.BigEndian.AppendUint32(nil, 1<<31|index)
	sealed := must(gocipher.NewGCM(must(aes.NewCipher(sessionKey(3, 16))))).Seal(nil, nonce, packet[8:], slices.Concat(packet[:8], trailer))
	return slices.Concat(packet[:8], sealed, trailer, []byte{0x20, 0, 0, 1})
}

func indexOf(packet []byte) uint32 {
	return binary.BigEndian.Uint32(packet[len(packet)-8:]) &^ (1 << 31)
}

func protectedRig(t *testing.T, key xmlbody.Key) *rig {
	r := newRig(t)
	r.meet()
	r.protection = &sipmsg.Protection{Key: key, Encrypt: true}
	return r
}

func TestProtectedPacketsAreThoseOfRFC7714(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := protectedRig(t, key)
		require.NoError(t, r.Send(floormsg.Message{Kind: floormsg.Release, SSRC: 9}))
		sent := r.sent()
		assert.Equal(t, protect(must(hex.DecodeString("84cc0002000000094d435054")), indexOf(sent)), sent)

		forged := protect(revoke, 2)
		forged[9] ^= 1
		r.from(r.peer, protect(idle, 1), protect(idle, 1), sent)
		assert.Empty(t, r.problems, "a repeat is no forgery")
		r.from(r.peer, revoke, forged, revoke[:3])
		assert.Equal(t, []floormsg.Kind{floormsg.Idle}, r.got, "nothing repeated, reflected, clear or forged counts")
		assert.Len(t, r.problems, 1)

		next := xmlbody.Key{ID: 0x20000002, Secret: [16]byte{2}}
		r.protection = &sipmsg.Protection{Key: next, Others: []xmlbody.Key{key}, Sign: true}
		r.from(r.peer, protect(idle, 1), protect(revoke, 2))
		assert.Equal(t, []floormsg.Kind{floormsg.Idle, floormsg.Revoke}, r.got, "the old key still opens what is new")
		require.NoError(t, r.KeepAlive(9))
		assert.Equal(t, []byte{0x20, 0, 0, 2}, r.sent()[28:])
	})
}

func TestNoNonceRepeatsAcrossCallsAndRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var used []uint32
		for range 2 {
			indexes[1].last = 0 // as in a new process
			for range 3 {
				r := protectedRig(t, key)
				for range 2 {
					require.NoError(t, r.Send(floormsg.Message{Kind: floormsg.Request, SSRC: 9}))
					used = append(used, indexOf(r.sent()))
				}
			}
			time.Sleep(10 * time.Millisecond)
		}
		assert.IsIncreasing(t, used)
	})
}

func TestWithoutItsKeyAProtectedPortSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		require.ErrorIs(t, protectedRig(t, xmlbody.Key{}).Send(floormsg.Message{}), errNoKey)
	})
}
