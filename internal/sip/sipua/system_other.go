//go:build !unix

package sipua

import "net"

func shortcutOf(net.Conn) func([]byte) int { return nil }

func sharePort(net.Conn) {}
