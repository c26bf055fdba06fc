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
	"testing"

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
