package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/mcptt-go/sdk/examples/internal/report"
)

type outcome string

const (
	passed  outcome = "pass"
	failed  outcome = "fail"
	skipped outcome = "skip"
)

// row is the result of a step. Its keys are a public interface.
type row struct {
	Type   string  `json:"type"`
	Step   string  `json:"step"`
	Result outcome `json:"result"`
	// Error says why the step failed or was skipped, and Try what may mend it.
	Error string `json:"error,omitempty"`
	Try   string `json:"try,omitempty"`
	// Notes are what the library told either user meanwhile.
	Notes []string `json:"notes,omitempty"`
}

// table prints each row as soon as it is known.
type table struct {
	out            io.Writer
	json           bool
	rows, failures int
}

const columns = "%-28s %-6s %s"

func (t *table) add(r row) {
	if t.json {
		r.Type = "step"
		data, _ := json.Marshal(r) // A row holds nothing that JSON cannot.
		fmt.Fprintln(t.out, report.Printable(string(data)))
	} else {
		t.print(r)
	}
	t.rows++
	if r.Result == failed {
		t.failures++
	}
}

func (t *table) print(r row) {
	if t.rows == 0 {
		t.line("STEP", "RESULT", "")
	}
	t.line(r.Step, strings.ToUpper(string(r.Result)), r.Error)
	for _, note := range r.Notes {
		t.line("", "", note)
	}
	if r.Try != "" {
		t.line("", "", "try: "+r.Try)
	}
}

func (t *table) line(step, result, text string) {
	fmt.Fprintln(t.out, report.Printable(strings.TrimRight(fmt.Sprintf(columns, step, result, text), " ")))
}

func (t *table) verdict() error {
	if t.failures > 0 {
		return fmt.Errorf("%d of %d steps failed", t.failures, t.rows)
	}
	return nil
}
