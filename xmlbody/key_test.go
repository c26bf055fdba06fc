package xmlbody_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/sdk/xmlbody"
)

func TestParseKey(t *testing.T) {
	want := xmlbody.Key{ID: 0x2000000a, Secret: [16]byte{0xab, 15: 1}}
	for _, text := range []string{"2000000a:ab000000000000000000000000000001", " 0x2000000A : AB000000000000000000000000000001\r\n"} {
		key, err := xmlbody.ParseKey(text)
		require.NoError(t, err)
		assert.Equal(t, want, key)
	}
	for text, cause := range map[string]string{"abcd": "ID:KEY", "12000000a:abcd": "8 hex digits", "1:abcd": "32 hex digits"} {
		_, err := xmlbody.ParseKey(text)
		require.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), "abcd")
	}
}

func TestKeyHidesItsSecret(t *testing.T) {
	key := xmlbody.Key{ID: 0x20000001, Secret: [16]byte{99}}
	assert.Equal(t, "CSK 20000001 CSK 20000001 [CSK 20000001]", fmt.Sprintf("%#v %d %v", key, &key, []xmlbody.Key{key}))
	text, err := json.Marshal(key)
	require.NoError(t, err)
	assert.JSONEq(t, `{"ID":536870913}`, string(text))
}
