package connect

import (
	"fmt"
	"os"
	"strings"

	"github.com/mcptt-go/sdk/mcptt"
	"github.com/mcptt-go/sdk/xmlbody"
)

// KeyVariable holds a client-server key that the server has already, as ID:KEY in hex.
const KeyVariable = "MCPTT_CSK"

// Key reads the client-server key in an environment variable. It returns nil if there is none.
func Key(variable string) (*xmlbody.Key, error) {
	text := strings.TrimSpace(os.Getenv(variable))
	if text == "" {
		return nil, nil
	}
	key, err := xmlbody.ParseKey(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", variable, err)
	}
	return &key, nil
}

// useKey turns protection on if a variable holds a key.
func (l *Link) useKey(variable string, config *mcptt.Config) error {
	key, err := Key(variable)
	if key == nil {
		return err
	}
	owner, err := optionalURI("-key-owner", l.KeyOwner)
	config.Protection = &mcptt.Protection{Key: key, Owner: owner, AcceptUnsigned: l.AcceptUnsigned}
	return err
}
