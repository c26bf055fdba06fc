package main

import (
	"crypto/tls"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/mcptt-go/sdk/examples/internal/cli"
	"github.com/mcptt-go/sdk/examples/internal/connect"
	"github.com/mcptt-go/sdk/mcptt"
)

const usage = `Usage: dispatcher -demo
       dispatcher -server URL -user URI -psi URI -group URI [-group URI ...]

A web console for MCPTT emergency alerts. It prints the page's address, which
holds the access token. Secrets come from MCPTT_PASSWORD and MCPTT_TOKEN.
`

type options struct {
	connection *connect.Flags
	groups     []mcptt.URI
	listen     string
	noFloor    bool
	tls        *tls.Config
	access     access
	settings   settings
}

// parseOptions writes to help only if it is asked for.
func parseOptions(args []string, help io.Writer) (*options, error) {
	set := flag.NewFlagSet("dispatcher", flag.ContinueOnError)
	o := &options{connection: connect.Register(set)}
	var groups list
	group := set.Lookup("group")
	group.Value, group.Usage = &groups, "a group's `URI`; repeat the flag, or use commas, for several"
	set.BoolVar(&o.settings.Demo, "demo", false, "start a test server and simulated units, and watch those")
	set.BoolVar(&o.noFloor, "no-floor", false, "open no port for floor control, and so do not show who is talking")
	set.StringVar(&o.listen, "listen", "127.0.0.1:8379", "the `ADDRESS` at which to serve the page")
	set.Var((*list)(&o.access.hosts), "host", "a `NAME` by which browsers reach the console, besides localhost and its addresses")
	cert := set.String("cert", "", "a PEM `FILE` with the certificate for HTTPS")
	key := set.String("key", "", "a PEM `FILE` with its private key")
	set.StringVar(&o.settings.Tiles, "tiles", "", "a map tile `URL` with {z}, {x} and {y}; its server learns roughly where the units are")
	set.StringVar(&o.settings.TilesCredit, "tiles-credit", "", "the `TEXT` that credits the tiles")

	if err := cli.Parse(set, args, usage, help); err != nil {
		return nil, err
	}
	if err := o.readNetwork(groups); err != nil {
		return nil, err
	}
	return o, o.readWeb(*cert, *key)
}

// list is a flag that can be repeated, or hold commas.
type list []string

func (l *list) String() string { return strings.Join(*l, ",") }

func (l *list) Set(text string) error {
	for item := range strings.SplitSeq(text, ",") {
		if item = strings.TrimSpace(item); item != "" {
			*l = append(*l, item)
		}
	}
	return nil
}

func (o *options) readNetwork(groups list) error {
	switch {
	case o.settings.Demo && (len(groups) > 0 || *o.connection != connect.Flags{StateDir: o.connection.StateDir}):
		return errors.New("-demo has its own network: of the connection flags it takes only -state-dir")
	case !o.settings.Demo && o.connection.Server == "" && o.connection.Initial == "":
		return errors.New("-server or -demo is required")
	case !o.settings.Demo && len(groups) == 0 && !o.connection.NoRegister:
		return errors.New("-group is required: a console hears only of the groups that it is affiliated to")
	}
	if o.settings.Demo && o.connection.StateDir != "" {
		// Simulated alerts must never turn up on a real board.
		o.connection.StateDir = filepath.Join(o.connection.StateDir, "demo")
	}
	for _, text := range groups {
		group, err := connect.URI("-group", text)
		if err != nil {
			return err
		}
		o.groups = append(o.groups, group)
	}
	return nil
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9.-]+$`)

func (o *options) readWeb(cert, key string) (err error) {
	if o.listen == "" {
		return errors.New("-listen needs a host and a port")
	}
	for _, name := range o.access.hosts {
		if !hostName.MatchString(name) {
			return fmt.Errorf("-host %q: give a name alone, with no scheme or port", name)
		}
	}
	if o.access.tileOrigin, err = tileOrigin(o.settings.Tiles); err != nil {
		return fmt.Errorf("-tiles: %w", err)
	}
	if (cert == "") != (key == "") {
		return errors.New("-cert and -key go together")
	}
	if cert != "" {
		pair, err := tls.LoadX509KeyPair(cert, key)
		if err != nil {
			return fmt.Errorf("-cert and -key: %w", err)
		}
		o.tls = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	}
	return nil
}

// tileOrigin checks a tile template, and returns its origin in a form that is safe
// in a content security policy. Errors leave out the template, which may hold a key.
func tileOrigin(template string) (string, error) {
	if template == "" {
		return "", nil
	}
	u, err := url.Parse(template)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.User != nil || !hostName.MatchString(u.Hostname()) {
		return "", errors.New("want http:// or https:// and one fixed host, as in https://tiles.example/{z}/{x}/{y}.png")
	}
	for _, part := range []string{"{z}", "{x}", "{y}"} {
		if !strings.Contains(template, part) {
			return "", fmt.Errorf("the URL lacks %s", part)
		}
	}
	return u.Scheme + "://" + u.Host, nil
}

// pageAddress has the token in its fragment, which a browser puts in no request and no Referer.
func (o *options) pageAddress(listening *net.TCPAddr) string {
	scheme, host := "http", listening.IP.String()
	if o.tls != nil {
		scheme = "https"
	}
	if len(o.access.hosts) > 0 {
		host = o.access.hosts[0]
	} else if listening.IP.IsUnspecified() {
		host = "localhost"
	}
	return scheme + "://" + net.JoinHostPort(host, strconv.Itoa(listening.Port)) + "/#token=" + o.access.token
}
