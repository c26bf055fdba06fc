// Package conformancetest gives tests the 3GPP schemas and the documents of
// other implementations. Their licences keep them out of this repository:
// MCPTT_CONFORMANCE_DIR names a directory with the folders xsd and samples,
// and a test that needs them is skipped when it is unset.
package conformancetest

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const variable = "MCPTT_CONFORMANCE_DIR"

// Samples returns the names of all the samples.
func Samples(t testing.TB) []string {
	t.Helper()
	entries, err := os.ReadDir(path(t, "samples"))
	require.NoError(t, err)
	require.NotEmpty(t, entries)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names
}

// Sample returns the content of the named sample.
func Sample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(path(t, "samples", name))
	require.NoError(t, err)
	return data
}

// Documents returns, by the name of its sample, every XML document whose root
// element matches the regular expression root, those in SIP messages too.
func Documents(t testing.TB, root string) map[string][]byte {
	t.Helper()
	pattern := regexp.MustCompile(`(?s)(<\?xml[^>]*>\s*)?<(` + root + `)[\s>].*</(` + root + `)>`)
	documents := map[string][]byte{}
	for _, name := range Samples(t) {
		sample := Sample(t, name)
		switch document := pattern.Find(sample); {
		case document == nil:
		case filepath.Ext(name) == ".xml":
			documents[name] = sample
		default:
			documents[name] = document
		}
	}
	return documents
}

// AssertParsed checks that each of the documents gives its value or an error
// with its cause, and that no document is without one of the two.
func AssertParsed[T any](t *testing.T, documents map[string][]byte, parse func([]byte) (T, error), values map[string]T, causes map[string]string) {
	t.Helper()
	assert.Len(t, documents, len(values)+len(causes))
	for name, document := range documents {
		t.Run(name, func(t *testing.T) {
			value, err := parse(document)
			if cause, refused := causes[name]; refused {
				require.ErrorContains(t, err, cause)
				return
			}
			require.NoError(t, err)
			require.Contains(t, values, name)
			assert.Equal(t, values[name], value)
		})
	}
}

// Validate fails the test unless xmllint finds doc valid against a schema,
// such as "mcptt-info.xsd". Since it may skip, call it after other assertions.
func Validate(t testing.TB, schemaFile string, doc []byte) {
	t.Helper()
	xmllint := exec.CommandContext(t.Context(), "xmllint", "--nonet", "--noout", "--schema", path(t, "xsd", schemaFile), "-")
	xmllint.Stdin = bytes.NewReader(doc)
	output, err := xmllint.CombinedOutput()
	require.NoError(t, err, "xmllint with %s:\n%s\n%s", schemaFile, output, doc)
}

func path(t testing.TB, names ...string) string {
	t.Helper()
	dir := os.Getenv(variable)
	if dir == "" {
		t.Skip("needs the 3GPP schemas and samples: set " + variable)
	}
	return filepath.Join(dir, filepath.Join(names...))
}
