package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/mcptt-go/sdk/examples/internal/connect"
	"github.com/mcptt-go/sdk/mcptt"
)

const (
	tokenFile  = "console.token"
	recordFile = "console.json"
	// savePace is the most that a crash loses of the timeline and of what
	// was seen. The alerts themselves are in the client's Store.
	savePace = time.Second
)

// stateDir is where the console keeps its own files. With no path it keeps nothing.
type stateDir struct {
	path  string
	token string
	past  record
	// frozen is why the record on disk must be left as it is.
	frozen error
}

// openState reads the directory that holds config's Store. Nothing in it keeps a
// console from starting: what is damaged is set aside, and the timeline says so.
func openState(path string, config mcptt.Config) (*stateDir, error) {
	dir := &stateDir{path: path, token: rand.Text(), past: newRecord()}
	if path == "" {
		return dir, nil
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	// The Store's lock stands for the whole directory, which may be another console's.
	dir.frozen = config.Store.Save(config.User.Canonical(), nil)
	dir.readRecord()
	dir.readToken()
	return dir, nil
}

func (dir *stateDir) file(name string) string { return filepath.Join(dir.path, name) }

func (dir *stateDir) readRecord() {
	content, err := os.ReadFile(dir.file(recordFile))
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			dir.frozen = err
		}
		return
	}
	switch past, err := decodeRecord(content); {
	case err == nil:
		dir.past = past
	case errors.Is(err, errLaterFormat):
		dir.frozen = fmt.Errorf("%s: %w", recordFile, err)
	case dir.frozen == nil:
		dir.frozen = dir.setAside(recordFile, err)
	}
}

var (
	tokenForm    = regexp.MustCompile(`^[A-Za-z0-9_-]{20,200}$`)
	errTokenForm = errors.New("a token has 20 to 200 letters, digits, '-' or '_'")
)

// readToken takes the stored token, or else stores the new one.
func (dir *stateDir) readToken() {
	content, err := os.ReadFile(dir.file(tokenFile))
	switch token := strings.Trim(string(content), "\ufeff \t\r\n"); {
	case tokenForm.MatchString(token):
		dir.token = token
		return
	case err == nil:
		err = dir.setAside(tokenFile, errTokenForm)
	case errors.Is(err, fs.ErrNotExist):
		err = nil
	}
	if err == nil {
		err = dir.write(tokenFile, []byte(dir.token+"\n"))
	}
	if err != nil {
		dir.past.Timeline.add(entry{Kind: kindProblem, Detail: "The token will change at the next start: " + err.Error()})
	}
}

func (dir *stateDir) setAside(name string, damage error) error {
	aside := fmt.Sprintf("%s.damaged-%d", name, now())
	if err := os.Rename(dir.file(name), dir.file(aside)); err != nil {
		return err
	}
	dir.past.Timeline.add(entry{Kind: kindProblem, Detail: fmt.Sprintf("%s was damaged, and is kept as %s: %v", name, aside, damage)})
	return nil
}

// keep saves the desk after each change, and again after each failure, until ctx ends.
func (dir *stateDir) keep(ctx context.Context, d *desk) {
	if dir.path == "" || dir.frozen != nil {
		d.savedWith(dir.frozen)
		return
	}
	for ctx.Err() == nil {
		changed, err := dir.save(d)
		d.savedWith(err)
		if pause(ctx, savePace, nil) && err == nil {
			select {
			case <-changed:
			case <-ctx.Done():
			}
		}
	}
}

func (d *desk) savedWith(err error) {
	var was string
	if d.read(func() { was = d.unsaved }); was != errorText(err) {
		d.change(func() { d.unsaved = errorText(err) })
	}
}

// save returns a channel that is closed when what it wrote is out of date.
func (dir *stateDir) save(d *desk) (changed <-chan struct{}, err error) {
	if dir.path == "" || dir.frozen != nil {
		return nil, nil
	}
	var stored recordV1
	changed = d.read(func() { stored = d.stored() })
	content, err := json.Marshal(stored)
	if err != nil {
		return changed, err
	}
	return changed, dir.write(recordFile, content)
}

func (dir *stateDir) write(name string, content []byte) error {
	return connect.ReplaceFile(dir.file(name), content)
}
