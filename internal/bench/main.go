// Command bench measures the library beside plain sipgo, in one run, against a
// peer in another process. docs/performance.md has the method.
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
	"runtime/pprof"
	"strings"
	"time"
)

// load is how much work each figure rests on.
type load struct {
	// budget is the time after which a figure starts no new round, so that a slow
	// machine gives fewer rounds and not a longer run.
	budget time.Duration
	// The numbers of requests in a round.
	oneByOne, together, flood int
	idleUsers, handsets       int
}

var fullLoad = load{budget: 3 * time.Second, oneByOne: 250, together: 4000, flood: 10_000, idleUsers: 100_000, handsets: 1000}

const inFlight = 64

func main() {
	log.SetFlags(0)
	slog.SetLogLoggerLevel(slog.LevelError) // sipgo warns at each Close.
	becomePeerIfAsked()
	asJSON := flag.Bool("json", false, "print only the six figures of cost that have a target, as one object")
	only := flag.String("only", "", "measure only the figures whose name has this `text`")
	profile := flag.String("cpuprofile", "", "write a CPU profile to this `file`")
	flag.Parse()

	err := profiled(*profile, func() error { return run(os.Stdout, fullLoad, *asJSON, *only) })
	if err != nil {
		log.Fatal("bench: ", err)
	}
}

func profiled(path string, work func() error) error {
	if path == "" {
		return work()
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	if err = pprof.StartCPUProfile(file); err == nil {
		err = work()
		pprof.StopCPUProfile()
	}
	return errors.Join(err, file.Close())
}

func run(out io.Writer, work load, asJSON bool, only string) (err error) {
	// Nothing takes this long unless a message was lost.
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	b := &bench{ctx: ctx, load: work}
	if b.peer, err = startPeer(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.peer.stop()) }()
	if b.wire, err = b.captureWire(); err != nil {
		return err
	}

	var all []figure
	for _, m := range b.measurements() {
		if asJSON && m.target == "" || !strings.Contains(m.name, only) {
			continue
		}
		figures, err := m.take()
		if err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
		for i := range figures {
			figures[i].name = m.name + figures[i].name
		}
		figures[0].target = cmp.Or(m.target, figures[0].target)
		all = append(all, figures...)
	}
	switch {
	case len(all) == 0:
		return fmt.Errorf("no figure has %q in its name", only)
	case asJSON:
		return json.NewEncoder(out).Encode(byKey(all))
	}
	return printTable(out, all)
}
