package main

import (
	"compress/gzip"
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheUnitsThatTheFirstReleaseStoredAreHomedAgain(t *testing.T) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("the file is little-endian, and bbolt reads only its machine's order")
	}
	packed, err := os.Open("../../testdata/store/gateway-1.db.gz")
	require.NoError(t, err)
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	require.NoError(t, err)
	file, err := io.ReadAll(unpacked)
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "state.db"), file, 0o600))

	_, flags := serve(t, nil, "-wait", "-state-dir", dir)
	exit := feed(t, flags,
		line("state", radio2),
		line("alert", radio1, `"alias":"sip:engine2@fire.example"`),
		line("alert", radio1, `"alias":"sip:engine1@fire.example"`))
	assert.Len(t, exit.Lines(`"type":"state"`, radio2, `"emergency":true,"MEG":1,"MEGC":1,"MEA":3`), 1, exit.Out)
	assert.Len(t, exit.Lines(`"line":2`, "is new"), 1, exit.Out)
	assert.Len(t, exit.Lines(`"line":3`, `"ok":true`), 1, exit.Out)
}
