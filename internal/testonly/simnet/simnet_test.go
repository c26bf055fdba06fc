package simnet

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"os"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

const serverAddress = "192.0.2.2:5060"

// pair is a client's connection and the server's socket for it.
type pair struct {
	*testing.T
	network        *Network
	client, server *Host
	near, far      net.Conn
}

func run(t *testing.T, seed uint64, protocol string, test func(*pair)) {
	synctest.Test(t, func(t *testing.T) {
		n := New(seed)
		p := &pair{T: t, network: n, client: n.Host("192.0.2.1"), server: n.Host("192.0.2.2")}
		listener, err := p.server.Listen("tcp", serverAddress)
		require.NoError(t, err)
		socket, err := p.server.ListenPacket("udp", serverAddress)
		require.NoError(t, err)
		p.near, err = p.client.Dial(t.Context(), protocol, serverAddress)
		require.NoError(t, err)
		if p.far = socket.(net.Conn); protocol == "tcp" {
			p.far, err = listener.Accept()
			require.NoError(t, err)
		}
		test(p)
	})
}

func (p *pair) send(text string) {
	_, err := io.WriteString(p.near, text)
	require.NoError(p, err)
}

// received returns what reaches the server within a minute, and how reading ended.
func (p *pair) received() (string, error) {
	require.NoError(p, p.far.SetReadDeadline(time.Now().Add(time.Minute)))
	data, err := io.ReadAll(p.far)
	return string(data), err
}

// numbered sends the numbers below 1000 and returns those that arrive.
func (p *pair) numbered() (numbers []uint16) {
	p.network.SetFaults(Faults{Loss: 0.2, Duplication: 0.1, MinDelay: time.Millisecond, MaxDelay: 50 * time.Millisecond})
	for i := range uint16(1000) {
		p.send(string(binary.BigEndian.AppendUint16(nil, i)))
		time.Sleep(time.Millisecond)
	}
	data, _ := p.received()
	for number := range slices.Chunk([]byte(data), 2) {
		numbers = append(numbers, binary.BigEndian.Uint16(number))
	}
	return numbers
}

func TestDatagramsAreLostRepeatedAndReorderedByTheSeed(t *testing.T) {
	var runs [3][]uint16
	for i, seed := range []uint64{1, 1, 2} {
		run(t, seed, "udp", func(p *pair) { runs[i] = p.numbered() })
	}
	require.Equal(t, runs[0], runs[1])
	require.NotEqual(t, runs[0], runs[2])
	require.False(t, slices.IsSorted(runs[0]))
	distinct := len(slices.Compact(slices.Sorted(slices.Values(runs[0]))))
	require.InDelta(t, 800, distinct, 50)
	require.InDelta(t, 80, len(runs[0])-distinct, 35)
}

func TestStreamStaysWholeAndInOrder(t *testing.T) {
	run(t, 1, "tcp", func(p *pair) {
		numbers := p.numbered()
		require.True(p, slices.IsSorted(numbers))
		require.Len(p, slices.Compact(numbers), 1000)
		require.Equal(p, p.near.LocalAddr().(*net.TCPAddr), p.far.RemoteAddr())
	})
}

func TestDatagramsMeetTheMTUTheFilterAndPartitions(t *testing.T) {
	run(t, 1, "udp", func(p *pair) {
		p.network.SetFaults(Faults{MTU: 3, MinDelay: time.Second})
		p.send("a")
		p.server.SetDown(true)
		p.send("b")
		p.server.SetDown(false)
		p.network.SetFilter(func(from, to net.Addr, payload []byte) bool {
			require.Equal(p, "192.0.2.1:49152 "+serverAddress, from.String()+" "+to.String())
			return string(payload) != "c"
		})
		for _, text := range []string{"c", "dddd", "eee"} {
			p.send(text)
		}
		p.client.SetIP("192.0.2.9")
		p.send("f")
		text, err := p.received()
		require.Equal(p, "eee", text)
		require.ErrorIs(p, err, os.ErrDeadlineExceeded)
	})
}

func TestStreamStallsUnderAPartition(t *testing.T) {
	run(t, 1, "tcp", func(p *pair) {
		p.network.SetFaults(Faults{MinDelay: time.Second})
		p.send("in flight, ")
		p.client.SetDown(true)
		p.send("held")
		require.NoError(p, p.near.Close())
		text, _ := p.received()
		require.Empty(p, text)
		p.client.SetDown(false)
		text, err := p.received()
		require.NoError(p, err)
		require.Equal(p, "in flight, held", text)
		time.Sleep(time.Nanosecond)
		_, err = p.far.Write([]byte("late"))
		require.ErrorIs(p, err, syscall.EPIPE)
	})
}

func TestResetDropsWhatHasNotArrived(t *testing.T) {
	for _, reset := range []func(*pair){
		func(p *pair) { p.client.Reset() },
		func(p *pair) {
			require.NoError(p, p.near.(*stream).SetLinger(0))
			require.NoError(p, p.near.Close())
		},
	} {
		run(t, 1, "tcp", func(p *pair) {
			p.send("arrived")
			p.client.SetDown(true)
			p.send("held")
			reset(p)
			_, err := p.near.Read(make([]byte, 1))
			require.Error(p, err)
			p.client.SetDown(false)
			text, err := p.received()
			require.Equal(p, "arrived", text)
			require.ErrorIs(p, err, syscall.ECONNRESET)
		})
	}
}

func TestWriteBlocksOnAFullWindow(t *testing.T) {
	run(t, 1, "tcp", func(p *pair) {
		require.NoError(p, p.near.SetDeadline(time.Now().Add(time.Second)))
		n, err := p.near.Write(make([]byte, window+1))
		require.Equal(p, window, n)
		require.ErrorIs(p, err, os.ErrDeadlineExceeded)

		require.NoError(p, p.near.SetWriteDeadline(time.Time{}))
		go func() { _, _ = p.near.Write(make([]byte, 3*window)) }()
		text, _ := p.received()
		require.Len(p, text, 4*window)
	})
}

func TestCloseWakesAReader(t *testing.T) {
	for _, protocol := range []string{"udp", "tcp"} {
		run(t, 1, protocol, func(p *pair) {
			time.AfterFunc(time.Second, func() { p.far.Close() })
			_, err := p.received()
			require.ErrorIs(p, err, net.ErrClosed)
		})
	}
}

func TestDialAndListenFailLikeRealOnes(t *testing.T) {
	run(t, 1, "tcp", func(p *pair) {
		_, err := p.server.Listen("tcp", ":5060")
		require.ErrorIs(p, err, syscall.EADDRINUSE)
		_, err = p.client.Dial(p.Context(), "tcp", "192.0.2.2:9")
		require.ErrorIs(p, err, syscall.ECONNREFUSED)
		_, err = p.client.Dial(p.Context(), "tcp", "mcx.example:5060")
		require.ErrorAs(p, err, new(*net.DNSError))

		p.server.SetDown(true)
		ctx, cancel := context.WithTimeout(p.Context(), time.Second)
		defer cancel()
		_, err = p.client.Dial(ctx, "tcp", serverAddress)
		require.ErrorIs(p, err, context.DeadlineExceeded)

		start := time.Now()
		p.network.SetFaults(Faults{MinDelay: time.Second})
		time.AfterFunc(time.Minute, func() { p.server.SetDown(false) })
		_, err = p.client.Dial(p.Context(), "tcp", serverAddress)
		require.NoError(p, err)
		require.Equal(p, 62*time.Second, time.Since(start), "a round trip after the partition")
	})
}
