package sipua

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Transport is a SIP transport protocol.
type Transport uint8

// The transports.
const (
	UDP Transport = iota
	TCP
	TLS
)

// String returns "udp", "tcp" or "tls".
func (t Transport) String() string {
	switch t {
	case UDP:
		return "udp"
	case TCP:
		return "tcp"
	default:
		return "tls"
	}
}

// Target is the address of a server or proxy.
type Target struct {
	Transport Transport
	Host      string // a name or an IP address, without brackets
	Port      uint16
}

// ParseTarget reads "udp://host:port", "tcp://host:port" or "tls://host:port". The port defaults to 5060,
// or to 5061 for TLS.
func ParseTarget(s string) (Target, error) {
	if strings.Contains(s, "@") {
		return Target{}, errors.New("a server address takes no user or password") // so it is not quoted either
	}
	scheme, address, _ := strings.Cut(strings.TrimSpace(s), "://")
	t := Target{Port: 5060}
	switch strings.ToLower(scheme) {
	case "udp":
	case "tcp":
		t.Transport = TCP
	case "tls":
		t.Transport, t.Port = TLS, 5061
	default:
		return Target{}, fmt.Errorf("server address %q must start with udp://, tcp:// or tls://", s)
	}
	host := strings.TrimSuffix(address, "/")
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		port, err := strconv.ParseUint(host[colon+1:], 10, 16)
		if err != nil || port == 0 {
			return Target{}, fmt.Errorf("server address %q needs a port from 1 to 65535", s)
		}
		host, t.Port = host[:colon], uint16(port)
	}
	var ok bool
	if t.Host, ok = parseHost(host); !ok {
		return Target{}, fmt.Errorf("server address %q needs a host name, an IPv4 address or an IPv6 address in brackets", s)
	}
	return t, nil
}

func parseHost(s string) (string, bool) {
	if strings.HasPrefix(s, "[") && strings.HasSuffix(s, "]") {
		ip, err := netip.ParseAddr(s[1 : len(s)-1])
		return ip.String(), err == nil && ip.Is6() && isHostText(ip.Zone())
	}
	return s, s != "" && len(s) <= 253 && isHostText(s)
}

func isHostText(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool {
		letter := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
		return !letter && !strings.ContainsRune("0123456789-._", r)
	})
}

// String returns the form that ParseTarget reads.
func (t Target) String() string { return t.Transport.String() + "://" + t.address() }

// RouteURI returns the URI, without angle brackets, that names the target in a Route header.
func (t Target) RouteURI() string { return t.uri() + ";lr" }

func (t Target) uri() string {
	t.Host, _, _ = strings.Cut(t.Host, "%") // an IPv6 zone means nothing to the peer
	return "sip:" + t.address() + t.Transport.uriParameter()
}

func (t Target) address() string { return net.JoinHostPort(t.Host, strconv.Itoa(int(t.Port))) }

func (t Transport) uriParameter() string {
	if t == UDP {
		return ""
	}
	return ";transport=" + t.String()
}
