package main

import (
	"cmp"
	"encoding/json"
	"io"
)

// record is one object of the output, where there are several.
type record struct {
	origin
	*meaning
	Error string `json:"error,omitempty"`
}

// printer writes the records of one input. Its error is the input's or the output's.
type printer interface {
	print(record)
	finish() error
}

// jsonPrinter holds the first record back, since one alone is printed in another form.
type jsonPrinter struct {
	encoder *json.Encoder
	first   record
	count   int
	err     error
}

func newJSONPrinter(out io.Writer) *jsonPrinter {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return &jsonPrinter{encoder: encoder}
}

func (p *jsonPrinter) print(r record) {
	p.count++
	if p.count == 1 {
		p.first = r
		return
	}
	if p.count == 2 {
		p.err = p.encoder.Encode(p.first)
	}
	p.err = cmp.Or(p.err, p.encoder.Encode(r))
}

func (p *jsonPrinter) finish() error {
	if p.count != 1 || p.first.err != nil {
		return p.err
	}
	p.encoder.SetIndent("", "  ")
	return p.encoder.Encode(p.first.meaning)
}
