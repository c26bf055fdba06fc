package sipua

import (
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
)

// via is the first element of a message's Via header.
type via struct {
	hop    string // protocol and sent-by
	params sipsyntax.Params
	others string // the elements that share its line
}

func topVia(m sip.Message) via {
	top, others := sipsyntax.Cut(sipsyntax.Value(m, "Via"), ',')
	hop, params := sipsyntax.Cut(top, ';')
	return via{hop: hop, params: sipsyntax.Params(params), others: others}
}

func (v via) branch() string {
	branch, _ := v.params.Get("branch")
	return branch
}

func (v via) host() string {
	sentBy := v.hop[strings.LastIndexAny(v.hop, " \t")+1:]
	if bracketed, _, ok := strings.Cut(sentBy, "]"); ok {
		return strings.TrimPrefix(bracketed, "[")
	}
	host, _, _ := strings.Cut(sentBy, ":")
	return host
}

// viaDestination returns where RFC 3261 18.2.2 sends the responses to a datagram, or nil if that is its source.
// Servers that send from a port for each request differ in where they wait, so the responses go to both.
func viaDestination(v via, source netip.AddrPort) net.Addr {
	if _, wantsSource := v.params.Get("rport"); wantsSource {
		return nil
	}
	port := uint64(5060)
	if colon := strings.LastIndexByte(v.hop, ':'); colon > strings.LastIndexByte(v.hop, ']') {
		port, _ = strconv.ParseUint(strings.TrimSpace(v.hop[colon+1:]), 10, 16)
	}
	if port == 0 || uint16(port) == source.Port() {
		return nil
	}
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(source.Addr(), uint16(port)))
}

// noteSource records in a request's Via where it really came from (RFC 3261 18.2.1, RFC 3581 4).
func noteSource(req *sip.Request, v via, source netip.AddrPort) {
	if !source.IsValid() {
		return
	}
	ip := source.Addr().WithZone("")
	_, wantsPort := v.params.Get("rport")
	if !wantsPort {
		if claimed, err := netip.ParseAddr(v.host()); err == nil && claimed == ip {
			return
		}
	}
	text := append(make([]byte, 0, 192), v.hop...)
	for rest := string(v.params); rest != ""; {
		var param string
		param, rest = sipsyntax.Cut(rest, ';')
		name, _ := sipsyntax.Cut(param, '=')
		if !strings.EqualFold(name, "rport") && !strings.EqualFold(name, "received") {
			text = append(append(text, ';'), param...)
		}
	}
	text = ip.AppendTo(append(text, ";received="...))
	if wantsPort {
		text = strconv.AppendUint(append(text, ";rport="...), uint64(source.Port()), 10)
	}
	if v.others != "" {
		text = append(append(text, ", "...), v.others...)
	}
	sipsyntax.Set(req, "Via", string(text))
}
