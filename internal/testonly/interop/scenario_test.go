//go:build interop

package interop_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"text/template"

	"github.com/stretchr/testify/require"
)

// render writes a scenario out for SIPp, which has no way to share text between scenarios. In them,
// the patterns are POSIX extended regular expressions.
func render(t *testing.T, name, argument string) (path string) {
	t.Helper()
	const dir = "testdata/sipp/"
	scenario, err := template.New(name+".xml").Funcs(template.FuncMap{
		"line":     func(pattern string) string { return must("^" + pattern + ` SIP/2\.0\r\n`) },
		"header":   func(name, pattern string) string { return must(inHead + name + ": *" + pattern + `\r\n`) },
		"noHeader": func(name string) string { return mustNot(inHead + name + ":") },
		"body":     func(pattern string) string { return must(inBody + pattern) },
		"noBody":   func(pattern string) string { return mustNot(inBody + pattern) },
		"has":      func(name, value string) string { return must(inBody + regexp.QuoteMeta(element(name, value))) },
		"lacks":    func(name string) string { return mustNot(inBody + "<" + name + "[ />]") },
		"escaped":  escaped,
		"must":     must,
		"save":     save,
		"same":     same,
		"element":  element,
		"info":     info,
	}).ParseFiles(dir+name+".xml", dir+"checks.tmpl", dir+"messages.tmpl")
	require.NoError(t, err)
	var text strings.Builder
	require.NoError(t, scenario.Execute(&text, argument))
	path = filepath.Join(t.TempDir(), name+".xml")
	require.NoError(t, os.WriteFile(path, []byte(text.String()), 0o600))
	return path
}

const (
	inHead = `^([^\r]+\r\n)+`
	inBody = `\r\n\r\n.*`
)

var attribute = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", `"`, "&quot;")

func ereg(pattern, attributes string) string {
	return fmt.Sprintf(`<ereg regexp="%s" %s/>`, attribute.Replace(pattern), attributes)
}

func must(pattern string) string {
	return ereg(pattern, `search_in="msg" check_it="true" assign_to="match"`)
}

func mustNot(pattern string) string {
	return ereg(pattern, `search_in="msg" check_it_inverse="true" assign_to="match"`)
}

// save keeps the pattern's first group. The log counts as a use of the variable, on which SIPp insists.
func save(variable, pattern string) string {
	return ereg(pattern, `search_in="msg" check_it="true" assign_to="match,`+variable+`"`) +
		fmt.Sprintf(`<log message="%[1]s=[$%[1]s]"/>`, variable)
}

// same fails the call unless the pattern's first group is what was saved.
func same(variable, pattern string) string {
	return save("seen", pattern) + `<assignstr assign_to="pair" value="[$seen] = [$` + variable + `]"/>` +
		ereg(`^(.+) = \1$`, `search_in="var" variable="pair" check_it="true" assign_to="match"`)
}

// element writes a child of <mcptt-Params> as annex F.1 has it.
func element(name, value string) string {
	wrapper := "mcpttURI"
	switch {
	case name == "session-type", name == "mc-org":
		return fmt.Sprintf("<%[1]s>%[2]s</%[1]s>", name, value)
	case name == "mcptt-client-id":
		wrapper = "mcpttString"
	case strings.Contains(name, "-ind"):
		wrapper = "mcpttBoolean"
	}
	return fmt.Sprintf(`<%[1]s type="Normal"><%[2]s>%[3]s</%[2]s></%[1]s>`, name, wrapper, value)
}

// info writes an mcptt-info document from names and values.
func info(pairs ...string) string {
	lines := []string{`<?xml version="1.0" encoding="UTF-8"?>`, `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`}
	for pair := range slices.Chunk(pairs, 2) {
		lines = append(lines, element(pair[0], pair[1]))
	}
	return strings.Join(append(lines, "</mcptt-Params></mcpttinfo>"), "\n")
}

// escaped is the pattern for text in a URI header: RFC 3261 25.1 lets a few marks stand, and wants the rest escaped.
func escaped(text string) string {
	var pattern strings.Builder
	for _, c := range []byte(text) {
		switch plain := regexp.QuoteMeta(string(c)); {
		case strings.IndexByte(`-_.!~*'()[]/?:+$`, c) >= 0:
			fmt.Fprintf(&pattern, "(%s|%%%02X)", plain, c)
		case strings.IndexByte(` "%&;<=>@`, c) >= 0:
			fmt.Fprintf(&pattern, "%%%02X", c)
		default:
			pattern.WriteString(plain)
		}
	}
	return pattern.String()
}
