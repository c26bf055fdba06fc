// Inspect prints, as JSON, what the library understands of SIP messages, floor
// control packets and MCPTT XML documents.
//
//	inspect [-ladder] [-service-config FILE] [-user URI] [FILE]
//
// The input is a capture, a hex dump, a log, a paste or a document. Without a
// file, or with "-", it reads standard input. If the library refuses something,
// inspect prints the cause on standard error and exits with status 1. With
// MCPTT_CSK set, it verifies and decrypts protected XML.
//
// Equal meaning gives equal output, whatever the encoding, line ends or dialect.
// So what only frames a message, such as Via, Call-ID and the order of its parts,
// is left out, URIs are in canonical form, and what is not said is not printed.
// An access token is reported as present, and never shown.
package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const (
	exitRefused = 1
	exitUsage   = 2

	// maxInput is that of the largest document, a user profile.
	maxInput = 4 << 20
)

func main() {
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	status := make(chan int, 1)
	go func() { status <- run(os.Args[1:], os.Stdin, os.Stdout, os.Stderr) }()
	select {
	case <-interrupted.Done(): // Nothing interrupts a read of standard input.
		stop()
	case code := <-status:
		stop()
		os.Exit(code)
	}
}

const usage = `Usage: inspect [flags] [FILE]

Prints what the library understands of SIP messages, floor control packets or an
MCPTT XML document, as JSON. It reads pcap, pcapng, hex dumps, logs and pastes, and
without a file, standard input. To decrypt, set MCPTT_CSK=ID:KEY, both in hex.

`

type options struct {
	file, serviceConfig, user string
	ladder                    bool
}

func run(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	var o options
	flags := flag.NewFlagSet("inspect", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&o.serviceConfig, "service-config", "", "TS 24.484 service configuration `FILE` with the network's Resource-Priority values")
	flags.StringVar(&o.user, "user", "", "the MCPTT ID that MCPTT_CSK belongs to, a `URI`, if the headers do not have it")
	flags.BoolVar(&o.ladder, "ladder", false, "draw the messages as a ladder diagram")
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(stdout, usage)
		flags.SetOutput(stdout)
		flags.PrintDefaults()
		return 0
	case err != nil:
		return fail(stderr, exitUsage, err)
	case flags.NArg() > 1:
		return fail(stderr, exitUsage, errors.New("want one file, after any flags"))
	}
	o.file = flags.Arg(0)
	notes, err := o.inspect(stdin, stdout)
	for _, note := range notes {
		say(stderr, note)
	}
	if err != nil {
		return fail(stderr, exitRefused, err)
	}
	return 0
}

func fail(stderr io.Writer, status int, cause error) int {
	say(stderr, cause.Error())
	return status
}

// say keeps to one line of plain text, though it may quote the input.
func say(stderr io.Writer, text string) {
	fmt.Fprintln(stderr, "inspect:", strings.Join(strings.FieldsFunc(text, isBlank), " "))
}

// inspect returns notes on what it passed over.
func (o *options) inspect(stdin io.Reader, stdout io.Writer) (notes []string, err error) {
	in, err := o.interpreter(stdin)
	if err != nil {
		return nil, err
	}
	source, err := open(o.file, stdin)
	if err != nil {
		return nil, err
	}
	defer source.Close()

	buffered := bufio.NewWriter(stdout)
	var out printer = newJSONPrinter(buffered)
	if o.ladder {
		out = &ladder{out: buffered}
	}
	var count tally
	f := finder{skipped: map[advice]int{}, found: func(it item) {
		for _, m := range in.understand(it) {
			out.print(count.add(it.origin, m))
		}
	}}
	if err := errors.Join(f.read(source), out.finish(), buffered.Flush()); err != nil {
		return f.notes(), err
	}
	if count.all == 0 {
		return nil, errors.New(strings.Join(append([]string{"the input holds no SIP message or floor control packet in clear"}, f.notes()...), "; "))
	}
	return f.notes(), count.refusal()
}

// tally counts the records, and those that the library refused.
type tally struct {
	all, refused int
	firstCause   error
}

func (t *tally) add(seen origin, m *meaning) record {
	t.all++
	if m.err == nil {
		return record{origin: seen, meaning: m}
	}
	t.refused++
	t.firstCause = cmp.Or(t.firstCause, m.err)
	return record{seen, m, m.err.Error()}
}

func (t *tally) refusal() error {
	if t.refused == 0 || t.all == 1 {
		return t.firstCause
	}
	return fmt.Errorf("%d of %d could not be read; the first: %w", t.refused, t.all, t.firstCause)
}

func (o *options) interpreter(stdin io.Reader) (*interpreter, error) {
	priorities, err := readPriorities(o.serviceConfig, stdin)
	if err != nil {
		return nil, fmt.Errorf("-service-config: %w", err)
	}
	all, err := parseKeys(os.Getenv(keyVariable))
	return &interpreter{priorities, keys{all, xmlbody.URI(strings.TrimSpace(o.user))}}, err
}

func readPriorities(name string, stdin io.Reader) (sipmsg.Priorities, error) {
	if name == "" {
		return sipmsg.Priorities{}, nil
	}
	source, err := open(name, stdin)
	if err != nil {
		return sipmsg.Priorities{}, err
	}
	defer source.Close()
	data, err := io.ReadAll(io.LimitReader(source, maxInput+1))
	if err != nil {
		return sipmsg.Priorities{}, err
	}
	config, err := profile.ParseServiceConfig(data)
	if err != nil {
		return sipmsg.Priorities{}, err
	}
	return sipmsg.Priorities{
		Emergency:     sipmsg.ResourcePriority(config.Emergency),
		ImminentPeril: sipmsg.ResourcePriority(config.ImminentPeril),
		Normal:        sipmsg.ResourcePriority(config.Normal),
	}, nil
}

func open(name string, stdin io.Reader) (io.ReadCloser, error) {
	if name == "" || name == "-" {
		return io.NopCloser(stdin), nil
	}
	return os.Open(name)
}
