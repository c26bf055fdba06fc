package location

import (
	"cmp"
	"errors"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

// Document is an application/vnd.3gpp.mcptt-location-info+xml body
// (TS 24.379 F.3). What it does not hold is nil.
type Document struct {
	Configuration *Configuration
	Request       *Request
	Report        *Report
}

// Request asks a client for a report at once (13.3.3).
type Request struct {
	ID string // comes back as [Report.ID]
}

var format = xmldoc.Format{Root: "location-info", Space: "urn:3gpp:ns:mcpttLocationInfo:1.0", MaxSize: xmldoc.MaxBodySize}

// Marshal writes a body that holds the request.
func (r Request) Marshal() ([]byte, error) {
	w := newWriter()
	w.Empty("Request", "RequestId", r.ID)
	return finish(&w)
}

// Parse reads a location body. Its errors are [*xmlbody.ParseError]. Of several
// reports it takes the first.
func Parse(data []byte) (Document, error) {
	root, err := format.Parse(data)
	if err != nil {
		return Document{}, parseError("", err)
	}
	var document Document
	var reportErr, configurationErr error
	if element := root.Find("Report"); element != nil {
		document.Report, reportErr = readReport(element)
	}
	if element := root.Find("Configuration"); element != nil {
		document.Configuration, configurationErr = readConfiguration(element)
	}
	if element := root.Find("Request"); element != nil {
		document.Request = &Request{ID: element.Attribute("RequestId")}
	}
	if err := cmp.Or(reportErr, configurationErr); err != nil {
		return Document{}, err
	}
	if document == (Document{}) {
		return Document{}, parseError("", errors.New("holds no <Report>, <Request> or <Configuration>"))
	}
	return document, nil
}

func parseError(element string, err error) error {
	return &xmlbody.ParseError{Document: format.Root, Element: element, Err: err}
}

func newWriter() xmldoc.Writer {
	w := xmldoc.NewWriter(640)
	w.Open(format.Root, "xmlns", format.Space)
	return w
}

func finish(w *xmldoc.Writer) ([]byte, error) {
	w.Close(format.Root)
	return w.Finish()
}
