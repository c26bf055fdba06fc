package profile

import (
	"cmp"
	"errors"
	"net/url"
	"strings"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

// InitialConfig holds the addresses in an operator's UE initial configuration
// (TS 24.484 7.2). What the document lacks is empty.
type InitialConfig struct {
	// AuthURL and TokenURL are the endpoints of the identity management server, and
	// ClientID is the name under which it knows the app.
	AuthURL, TokenURL, ClientID string
	// KMS is the URL of the key management server.
	KMS string
	// XCAPRoot is that of the configuration management server.
	XCAPRoot string
	// PSI is the public service identity of the participating function.
	PSI xmlbody.URI
	// Server is where the PSI leads, such as "tls://mcx.fire.example:5061": by TLS,
	// unless the PSI names another transport. The document does not name an IMS
	// core's proxy, which the app must add where there is one.
	Server string
	// Protected is whether the network encrypts or signs XML, so that a client needs keys.
	Protected bool
}

var initialFormat = xmldoc.Format{
	Root:    "mcptt-UE-initial-configuration",
	Space:   "urn:3gpp:mcptt:mcpttUEinitConfig:1.0",
	MaxSize: xmldoc.MaxFileSize,
}

// ParseInitialConfig reads a UE initial configuration. Its errors are
// [*xmlbody.ParseError].
func ParseInitialConfig(data []byte) (*InitialConfig, error) {
	root, err := initialFormat.Parse(data)
	if err != nil {
		return nil, initialError("", err)
	}
	r := initialReader{network: root.Find("on-network")}
	if r.network == nil {
		return nil, initialError("on-network", errors.New("missing, so the document names no server"))
	}
	config := &InitialConfig{
		AuthURL:  r.url("App-Server-Info", "idms-auth-endpoint"),
		TokenURL: r.url("App-Server-Info", "idms-token-endpoint"),
		ClientID: cmp.Or(r.network.Find("App-Server-Info", "Idm-Client-Id"), r.network.Find("Idm-Client-Id"),
			r.network.Find("MCIdM-Service-Details", "Idm-Client-Id"), root.Find("Idm-Client-Id")).Text(),
		KMS:      r.url("App-Server-Info", "kms"),
		XCAPRoot: r.url("CMS-XCAP-root-URI"),
		PSI:      xmlbody.URI(r.network.Find("MCPTT-Service-Details", "Server-URI").Text()),
	}
	if config.PSI != "" {
		r.check("Server-URI", config.PSI.Validate())
		config.Server = serverOf(config.PSI)
	}
	encrypted, signed := r.enabled("confidentiality-protection-enabled"), r.enabled("integrity-protection-enabled")
	config.Protected = encrypted || signed
	if r.err != nil {
		return nil, r.err
	}
	return config, nil
}

// initialReader keeps the first error.
type initialReader struct {
	network *xmldoc.Element
	err     error
}

func (r *initialReader) check(element string, err error) {
	if err != nil && r.err == nil {
		r.err = initialError(element, err)
	}
}

// url takes a bare host, which operators also write, for an https: URL.
func (r *initialReader) url(path ...string) string {
	address := r.network.Find(path...).Text()
	if address == "" {
		return ""
	}
	if !strings.Contains(address, "://") {
		address = "https://" + address
	}
	if u, err := url.Parse(address); err != nil || u.Hostname() == "" || u.User != nil || u.Scheme != "https" && u.Scheme != "http" {
		r.check(path[len(path)-1], errors.New("neither a host nor an https: URL"))
	}
	return address
}

// enabled is true for an absent switch, as protection is by default.
func (r *initialReader) enabled(name string) bool {
	element := r.network.Find(name)
	if element == nil {
		return true
	}
	on, err := xmldoc.Boolean(element.Text())
	r.check(name, err)
	return on
}

func serverOf(psi xmlbody.URI) string {
	scheme, rest, _ := strings.Cut(strings.ToLower(string(psi)), ":")
	if scheme != "sip" && scheme != "sips" {
		return ""
	}
	rest, _, _ = strings.Cut(rest[strings.LastIndex(rest, "@")+1:], "?")
	host, parameters, _ := strings.Cut(rest, ";")
	transport, port := "tls", ":5061"
	for parameter := range strings.SplitSeq(parameters, ";") {
		if scheme == "sip" && (parameter == "transport=udp" || parameter == "transport=tcp") {
			transport, port = strings.TrimPrefix(parameter, "transport="), ":5060"
		}
	}
	if hasPort := strings.LastIndex(host, ":") > strings.LastIndex(host, "]"); hasPort {
		port = ""
	}
	return transport + "://" + host + port
}

func initialError(element string, err error) error {
	return &xmlbody.ParseError{Document: initialFormat.Root, Element: element, Err: err}
}
