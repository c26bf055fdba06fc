package connect

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/mcptt-go/sdk/examples/internal/lines"
)

const maxFileSize = 8 << 20

// load parses the file that a flag names. With no path it returns nil.
func load[T any](name, path string, parse func([]byte) (*T, error)) (*T, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s %s: the file is over the limit of %d MiB", name, path, maxFileSize>>20)
	}
	value, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w", name, path, err)
	}
	return value, nil
}

// roots returns a configuration that trusts the certificates in the file of the
// -ca flag. With no path it returns nil, which trusts the system's roots.
func roots(path string) (*tls.Config, error) {
	return load("-ca", path, func(data []byte) (*tls.Config, error) {
		pool := x509.NewCertPool()
		if certificate, err := x509.ParseCertificate(data); err == nil { // DER, as Windows exports it
			pool.AddCert(certificate)
		} else if !pool.AppendCertsFromPEM(tidy(data)) {
			return nil, errors.New("no certificate in PEM or DER form")
		}
		return &tls.Config{RootCAs: pool, MinVersion: tls.VersionTLS12}, nil
	})
}

// tidy undoes what an editor or a paste did to a text's encoding, line ends and margins.
func tidy(data []byte) (text []byte) {
	for line := range lines.Read(context.Background(), bytes.NewReader(data)) {
		text = append(text, line.Text+"\n"...)
	}
	return text
}
