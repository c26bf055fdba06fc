package mcptt

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"

	"github.com/mcptt-go/sdk/internal/client/app"
)

// The SIP layer waits for its dials. These keep the app's part of one from
// crashing it, or from holding up Close.

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

func (conn *Conn) detachDial(dial dialFunc) dialFunc {
	if dial == nil {
		return nil
	}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		return app.Detached(ctx, &conn.workers,
			func() (net.Conn, error) { return dial(ctx, network, address) },
			func(late net.Conn) { _ = late.Close() })
	}
}

func detachListen[Socket io.Closer](conn *Conn, listen func(network, address string) (Socket, error)) func(context.Context, string, string) (Socket, error) {
	if listen == nil {
		return nil
	}
	return func(ctx context.Context, network, address string) (Socket, error) {
		return app.Detached(ctx, &conn.workers,
			func() (Socket, error) { return listen(network, address) },
			func(late Socket) { _ = late.Close() })
	}
}

func (conn *Conn) detachTLS(config *tls.Config) *tls.Config {
	if config = config.Clone(); config == nil {
		return nil
	}
	if verify := config.VerifyPeerCertificate; verify != nil {
		config.VerifyPeerCertificate = func(raw [][]byte, chains [][]*x509.Certificate) error {
			return conn.detachCheck(func() error { return verify(raw, chains) })
		}
	}
	if verify := config.VerifyConnection; verify != nil {
		config.VerifyConnection = func(state tls.ConnectionState) error {
			return conn.detachCheck(func() error { return verify(state) })
		}
	}
	if choose := config.GetClientCertificate; choose != nil {
		config.GetClientCertificate = func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return app.Detached(request.Context(), &conn.workers, func() (*tls.Certificate, error) { return choose(request) }, nil)
		}
	}
	return config
}

func (conn *Conn) detachCheck(check func() error) error {
	_, err := app.Detached(conn.ctx, &conn.workers, func() (none struct{}, _ error) { return none, check() }, nil)
	return err
}
