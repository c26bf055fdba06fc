//go:build unix

package sipua

import (
	"net"
	"syscall"
)

// shortcutOf returns a write that never waits: it returns how much the kernel took. An error is left for the
// next write to meet. It returns nil for anything but plain TCP, since a wrapper has its own Write.
func shortcutOf(conn net.Conn) func([]byte) int {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	return func(data []byte) (taken int) {
		_ = raw.Write(func(fd uintptr) (done bool) {
			taken, _ = syscall.Write(int(fd), data)
			return true
		})
		return max(taken, 0)
	}
}

// sharePort lets a listener take the local port of a connection. Where it cannot, the listener takes another.
func sharePort(conn net.Conn) {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return
	}
	if raw, err := tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) })
	}
}
