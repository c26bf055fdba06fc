package siptest

import (
	"fmt"
	"strings"
)

// Message is a SIP message as it is on the wire.
type Message string

// Header returns the lines of a header, joined by commas.
func (m Message) Header(name string) string {
	head, _, _ := strings.Cut(string(m), "\r\n\r\n")
	var values []string
	for line := range strings.SplitSeq(head, "\r\n") {
		if key, value, _ := strings.Cut(line, ":"); strings.EqualFold(key, name) {
			values = append(values, strings.TrimSpace(value))
		}
	}
	return strings.Join(values, ", ")
}

// Body returns what follows the headers.
func (m Message) Body() string {
	_, body, _ := strings.Cut(string(m), "\r\n\r\n")
	return body
}

// Element returns the text of an XML element in the body, without any wrapper, or "" if there is none.
func (m Message) Element(name string) string {
	content, _, found := strings.Cut(m.Body(), "</"+name+">")
	if !found {
		return ""
	}
	for strings.HasSuffix(content, ">") {
		content = content[:strings.LastIndex(content, "<")]
	}
	return content[strings.LastIndex(content, ">")+1:]
}

// Says lists the indications in the body, as in "emergency-ind=true alert-ind=false".
func (m Message) Says() string {
	var said []string
	for _, name := range []string{"emergency-ind", "alert-ind", "imminentperil-ind", "alert-ind-rcvd", "emergency-ind-rcvd"} {
		if value := m.Element(name); value != "" {
			said = append(said, name+"="+value)
		}
	}
	return strings.Join(said, " ")
}

// Info writes an mcptt-info part. Each element is "name=value", which gets the schema's wrapper, or else literal XML.
func Info(elements ...string) string {
	text := "Content-Type: application/vnd.3gpp.mcptt-info+xml\n\n" + `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`
	for _, element := range elements {
		name, value, _ := strings.Cut(element, "=")
		wrapper := "mcpttURI"
		switch {
		case strings.HasPrefix(element, "<"):
			text += element
			continue
		case value == "true" || value == "false":
			wrapper = "mcpttBoolean"
		case name == "mcptt-client-id" || name == "mcptt-access-token":
			wrapper = "mcpttString"
		}
		text += fmt.Sprintf(`<%s type="Normal"><%s>%s</%[2]s></%[1]s>`, name, wrapper, value)
	}
	return text + "</mcptt-Params></mcpttinfo>"
}

// Location writes a location part with a latitude in the coding of TS 23.032, at 90 degrees east.
func Location(latitude int) string {
	return "Content-Type: application/vnd.3gpp.mcptt-location-info+xml\n\n" +
		`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation>` +
		`<CurrentCoordinate><longitude type="Normal"><threebytes>4194304</threebytes></longitude>` +
		fmt.Sprintf(`<latitude type="Normal"><threebytes>%d</threebytes></latitude></CurrentCoordinate>`, latitude) +
		`</CurrentLocation></Report></location-info>`
}

// Multipart joins parts into one body, with its Content-Type.
func Multipart(parts ...string) string {
	return "Content-Type: multipart/mixed;boundary=part\n\n--part\n" + strings.Join(parts, "\n--part\n") + "\n--part--\n"
}

// AcceptContact is the header line with which a client asks for MCPTT (TS 24.379 12.1.1.1 step 2).
const AcceptContact = `Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit` + "\n"
