package conformancetest

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

// KeyVectors returns the content of a file of test values in the folder keys.
func KeyVectors(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(path(t, "keys", name))
	require.NoError(t, err)
	return data
}
