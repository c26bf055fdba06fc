package conformancetest

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

// Floor returns the named file of floor control packets from other implementations.
func Floor(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(path(t, "floor", name))
	require.NoError(t, err)
	return string(data)
}
