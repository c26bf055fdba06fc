package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/emergency"
	"github.com/mcptt-go/sdk/examples/internal/cli"
	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/mcptt/mcptttest"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	control mcptt.URI = "sip:control@fire.example"
	engine  mcptt.URI = "sip:engine-7@fire.example"
	ladder  mcptt.URI = "sip:ladder-4@fire.example"
)

// network is a test server on loopback.
type network struct {
	*mcptttest.Server
	t *testing.T
}

// newNetwork also makes the test parallel, as it mostly waits for the stream's pace.
func newNetwork(t *testing.T, options *mcptttest.Options) network {
	t.Parallel()
	server := mcptttest.NewServer(options)
	t.Cleanup(server.Close)
	return network{server, t}
}

func (n network) flags(more ...string) []string {
	return append([]string{
		"-server", n.URL, "-psi", string(n.PSI), "-user", string(control), "-group", string(fireground), "-listen", "127.0.0.1:0",
	}, more...)
}

// console starts a console, and returns it with a page once it hears the group.
func (n network) console(more ...string) (*console, *tab) {
	c := startConsole(n.t, n.flags(more...))
	p := c.open()
	p.await(func() bool { return p.logged(kindLinkUp) && p.link.Status == mcptt.Ready && !p.groups[0].Deaf })
	return c, p
}

func (n network) handset(user mcptt.URI) *mcptt.Client {
	handset, err := mcptt.NewClient(n.Config(user))
	require.NoError(n.t, err)
	n.t.Cleanup(func() { handset.Close() })
	return handset
}

// alert returns a new handset whose alert the server has accepted.
func (n network) alert(user mcptt.URI) *mcptt.Client {
	handset := n.handset(user)
	_, err := handset.SendAlert(n.t.Context(), fireground, nil)
	require.NoError(n.t, err)
	return handset
}

// notify tells the console alone of an alert, so that the server will not replay it.
func (n network) notify(user, group mcptt.URI) {
	info := xmlbody.Info{CallingUser: user, CallingGroup: group, Indications: emergency.Indications{Alert: emergency.True}}
	_, err := n.Notify(n.t.Context(), control, mcptttest.Content{Info: info})
	require.NoError(n.t, err)
}

func awaitState(t *testing.T, handset *mcptt.Client, reached func(mcptt.State) bool) {
	for events := handset.Events(t.Context()); !reached(handset.State(fireground)); {
		_, open := <-events
		require.True(t, open)
	}
}

// console is the program, running.
type console struct {
	t             *testing.T
	origin, token string
	browser       *http.Client
	stop          func()
}

func startConsole(t *testing.T, args []string) *console {
	ctx, interrupt := context.WithCancel(t.Context())
	output, out := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		err := run(ctx, args, cli.Streams{Out: out, Err: t.Output()})
		out.CloseWithError(err)
		ended <- err
	}()
	c := readAddress(t, output)
	c.stop = sync.OnceFunc(func() {
		interrupt()
		assert.NoError(t, <-ended)
	})
	t.Cleanup(c.stop)
	return c
}

func readAddress(t *testing.T, output io.Reader) *console {
	address, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)
	origin, token, found := strings.Cut(strings.TrimSpace(address), "/#token=")
	require.True(t, found, address)
	return &console{t: t, origin: origin, token: token, browser: &http.Client{Transport: &http.Transport{}}}
}

// request is as the console's own page makes it.
func (c *console) request(method, path, body string) *http.Request {
	r, err := http.NewRequestWithContext(c.t.Context(), method, c.origin+path, strings.NewReader(body))
	require.NoError(c.t, err)
	r.Header = http.Header{
		"Authorization": {"Bearer " + c.token}, "Content-Type": {"application/json"},
		"Origin": {c.origin}, "Sec-Fetch-Site": {"same-origin"},
	}
	return r
}

type answer struct {
	code   int
	header http.Header
	body   string
}

func (c *console) do(r *http.Request) answer {
	response, err := c.browser.Do(r)
	require.NoError(c.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(c.t, err)
	return answer{response.StatusCode, response.Header, string(body)}
}

func encode[T sighting | order](t *testing.T, value T) string {
	body, err := json.Marshal(value)
	require.NoError(t, err)
	return string(body)
}

func (c *console) acknowledge(seen sighting) {
	require.Equal(c.t, http.StatusNoContent, c.do(c.request(http.MethodPost, "/api/acknowledge", encode(c.t, seen))).code)
}

// cancel returns the zero failure if the cancel was accepted.
func (c *console) cancel(o order) failure  { return c.send("/api/cancel", o) }
func (c *console) dismiss(o order) failure { return c.send("/api/dismiss", o) }

func (c *console) send(path string, o order) (f failure) {
	if got := c.do(c.request(http.MethodPost, path, encode(c.t, o))); got.code != http.StatusNoContent {
		require.Equal(c.t, http.StatusConflict, got.code)
		require.NoError(c.t, json.Unmarshal([]byte(got.body), &f))
	}
	return f
}

func sightOf(c card) sighting { return sighting{Alerts: map[cardID]millis{c.ID: c.Updated}} }
func orderFor(c card) order   { return order{What: targetAlert, ID: c.ID, Updated: c.Updated} }

// tab follows the stream of updates as the page does.
type tab struct {
	t        *testing.T
	stream   *bufio.Reader
	settings settings
	link     linkView
	unsaved  string
	groups   []groupView
	cards    map[cardID]card
	timeline []entry
}

// open returns a page that has had its first update.
func (c *console) open() *tab {
	response, err := c.browser.Do(c.request(http.MethodGet, "/api/events", ""))
	require.NoError(c.t, err)
	c.t.Cleanup(func() { response.Body.Close() })
	require.Equal(c.t, http.StatusOK, response.StatusCode)
	p := &tab{t: c.t, stream: bufio.NewReader(response.Body), cards: map[cardID]card{}}
	p.next()
	return p
}

func (p *tab) next() {
	var data []byte
	for found := false; !found; {
		line, err := p.stream.ReadBytes('\n')
		require.NoError(p.t, err)
		data, found = bytes.CutPrefix(line, []byte("data: "))
	}
	var u update
	require.NoError(p.t, json.Unmarshal(data, &u))
	p.settings, p.link, p.unsaved = *cmp.Or(u.Settings, &p.settings), u.Link, u.Unsaved
	p.timeline = append(p.timeline, u.Timeline...)
	if u.Groups != nil {
		p.groups = u.Groups
	}
	for _, c := range u.Alerts {
		p.cards[c.ID] = c
	}
	for _, id := range u.Gone {
		delete(p.cards, id)
	}
}

func (p *tab) await(shown func() bool) {
	for !shown() {
		p.next()
	}
}

func (p *tab) card(user mcptt.URI) card { return p.cards[cardIDOf(fireground, user)] }

func (p *tab) awaitCard(user mcptt.URI) card {
	p.await(func() bool { return p.card(user).active() })
	return p.card(user)
}

// entries returns those of a kind, without their serials and times.
func (p *tab) entries(kind entryKind) (found []entry) {
	for _, e := range p.timeline {
		if e.Serial, e.Time = 0, 0; e.Kind == kind {
			found = append(found, e)
		}
	}
	return found
}

func (p *tab) logged(kind entryKind) bool { return len(p.entries(kind)) > 0 }

func (p *tab) awaitEntries(kind entryKind) []entry {
	p.await(func() bool { return p.logged(kind) })
	return p.entries(kind)
}

func (p *tab) reports(problem string) bool {
	return slices.ContainsFunc(p.entries(kindProblem), func(e entry) bool { return strings.Contains(e.Detail, problem) })
}
