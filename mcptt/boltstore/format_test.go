package boltstore_test

import (
	"compress/gzip"
	"encoding/binary"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/mcptt"
)

func TestFormat1OpensWhole(t *testing.T) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("the file is little-endian, and bbolt reads only its machine's order")
	}
	text, err := os.ReadFile("../../testdata/store/format-1.txt")
	require.NoError(t, err)
	var want []mcptt.Record
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "\t")
		want = append(want, record(key, value))
	}
	packed, err := os.Open("../../testdata/store/format-1.db.gz")
	require.NoError(t, err)
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	require.NoError(t, err)
	file, err := io.ReadAll(unpacked)
	require.NoError(t, err)

	records, damage := openAnyFile(t, file)
	require.NoError(t, damage)
	assert.Equal(t, want, records)
}
