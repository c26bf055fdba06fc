// Inspect prints, as JSON, what the library understands of a SIP message or an
// MCPTT XML document.
//
//	inspect [-service-config FILE] [FILE]
//
// Without a file, or with "-", it reads standard input, so a message can be
// pasted from Wireshark or a log. If the library refuses the input, inspect
// prints the cause on standard error and exits with status 1.
//
// Equal meaning gives equal output, whatever the encoding, line ends or dialect.
// So what only frames a message, such as Via, Call-ID and the order of its parts,
// is left out, URIs are in canonical form, and what is not said is not printed.
// An access token is reported as present, and never shown.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"github.com/mcptt-go/sdk/profile"
	"github.com/mcptt-go/sdk/sipmsg"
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

func run(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	flags := flag.NewFlagSet("inspect", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	serviceConfig := flags.String("service-config", "", "TS 24.484 service configuration `FILE` with the network's Resource-Priority values")
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(stdout, "Usage: inspect [-service-config FILE] [FILE]\n\n",
			"Prints what the library understands of a SIP message or an MCPTT XML document,\n",
			"as JSON. Without a file it reads standard input.\n\n")
		flags.SetOutput(stdout)
		flags.PrintDefaults()
		return 0
	case err != nil:
		return fail(stderr, exitUsage, err)
	case flags.NArg() > 1:
		return fail(stderr, exitUsage, errors.New("want one file, after any flags"))
	}
	if err := inspect(flags.Arg(0), *serviceConfig, stdin, stdout); err != nil {
		return fail(stderr, exitRefused, err)
	}
	return 0
}

// fail keeps the cause to one line of plain text, though it may quote the input.
func fail(stderr io.Writer, status int, cause error) int {
	fmt.Fprintln(stderr, "inspect:", strings.Join(strings.FieldsFunc(cause.Error(), isBlank), " "))
	return status
}

func inspect(name, serviceConfig string, stdin io.Reader, stdout io.Writer) error {
	priorities, err := readPriorities(serviceConfig, stdin)
	if err != nil {
		return fmt.Errorf("-service-config: %w", err)
	}
	input, err := read(name, stdin)
	if err != nil {
		return err
	}
	meaning, err := understand(input, priorities)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(meaning)
}

func readPriorities(name string, stdin io.Reader) (sipmsg.Priorities, error) {
	if name == "" {
		return sipmsg.Priorities{}, nil
	}
	data, err := read(name, stdin)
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

func read(name string, stdin io.Reader) ([]byte, error) {
	source := stdin
	if name != "" && name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	}
	data, err := io.ReadAll(io.LimitReader(source, maxInput+1))
	if len(data) > maxInput {
		return nil, fmt.Errorf("the input is larger than the limit of %d bytes", maxInput)
	}
	return data, err
}
