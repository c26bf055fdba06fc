package mcptttest

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/mcptt-go/sdk/internal/sip/sipua"
)

// portTries is how often a free TCP port may turn out to be taken for UDP.
const portTries = 20

type sockets struct {
	tcp, tls, xcap net.Listener
	udp            net.PacketConn
	certificate    tls.Certificate
}

func listen(o *Options) (s *sockets, err error) {
	host, portText, err := net.SplitHostPort(cmp.Or(o.Address, "127.0.0.1:0"))
	if err != nil {
		return nil, fmt.Errorf("Options.Address: %w", err)
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return nil, fmt.Errorf("Options.Address: port %q is not a number up to 65535", portText)
	}
	if o.Listen == nil {
		o.Listen, o.ListenPacket = net.Listen, net.ListenPacket
	}
	address := func(offset uint64) string {
		if port == 0 {
			offset = 0
		}
		return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), strconv.FormatUint(port+offset, 10))
	}

	s = new(sockets)
	err = s.listenSIP(o, address(0))
	for try := 1; err != nil && port == 0 && try < portTries; try++ {
		err = s.listenSIP(o, address(0))
	}
	if err == nil && o.TLS {
		err = s.listenTLS(o, address(1))
	}
	if err == nil && (o.XCAP || o.KMS) {
		s.xcap, err = o.Listen("tcp", address(2))
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// listenSIP opens TCP and UDP on one port, as RFC 3261 18.2.1 demands, or neither.
func (s *sockets) listenSIP(o *Options, address string) error {
	tcp, err := o.Listen("tcp", address)
	if err != nil {
		return err
	}
	udp, err := o.ListenPacket("udp", tcp.Addr().String())
	if err != nil {
		_ = tcp.Close()
		return err
	}
	s.tcp, s.udp = tcp, udp
	return nil
}

func (s *sockets) listenTLS(o *Options, address string) (err error) {
	if s.certificate, err = selfSigned(s.host()); err != nil {
		return err
	}
	plain, err := o.Listen("tcp", address)
	if err == nil {
		s.tls = tls.NewListener(plain, &tls.Config{Certificates: []tls.Certificate{s.certificate}})
	}
	return err
}

// host is the address that the server gives as its own.
func (s *sockets) host() netip.Addr { return reachable(s.tcp).Addr() }

// reachable takes loopback for a wildcard.
func reachable(l net.Listener) netip.AddrPort {
	address, _ := netip.ParseAddrPort(l.Addr().String())
	if host := address.Addr(); !host.IsValid() || host.IsUnspecified() {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), address.Port())
	}
	return address
}

func (s *sockets) close() {
	for _, socket := range []io.Closer{s.tcp, s.udp, s.tls, s.xcap} {
		if socket != nil {
			_ = socket.Close()
		}
	}
}

func (s *Server) serve(sockets *sockets) {
	s.URL, s.UDPURL = "tcp://"+reachable(sockets.tcp).String(), "udp://"+reachable(sockets.tcp).String()
	s.agent.ServeStream(sockets.tcp, sipua.TCP)
	s.agent.ServePacket(sockets.udp)
	if sockets.tls != nil {
		s.TLSURL, s.Certificate = "tls://"+reachable(sockets.tls).String(), sockets.certificate.Leaf
		s.agent.ServeStream(sockets.tls, sipua.TLS)
	}
	if sockets.xcap != nil {
		s.serveHTTP(sockets.xcap)
	}
}

// TLSConfig returns a client's configuration that trusts the server's certificate, or nil without [Options].TLS.
func (s *Server) TLSConfig() *tls.Config {
	if s.Certificate == nil {
		return nil
	}
	roots := x509.NewCertPool()
	roots.AddCert(s.Certificate)
	return &tls.Config{RootCAs: roots}
}

// selfSigned makes a certificate that is valid in virtual time too, which starts in the year 2000.
func selfSigned(host netip.Addr) (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: domain},
		NotBefore: time.Unix(0, 0), NotAfter: time.Now().AddDate(100, 0, 0),
		KeyUsage:    x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		IsCA:        true, BasicConstraintsValid: true,
		DNSNames: []string{"localhost", domain}, IPAddresses: []net.IP{host.AsSlice()},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return tls.Certificate{}, err
	}
	leaf, err := x509.ParseCertificate(der)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}
