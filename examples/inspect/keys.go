package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/sipmsg"
	"github.com/mcptt-go/sdk/xmlbody"
)

const keyVariable = "MCPTT_CSK"

// keys open protected XML (TS 24.379 6.6).
type keys struct {
	all []xmlbody.Key
	// user is the MCPTT ID that they were derived for. If it is empty, each identity
	// in a message's headers is tried.
	user xmlbody.URI
}

func parseKeys(list string) (all []xmlbody.Key, err error) {
	for text := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(text) == "" {
			continue
		}
		key, err := xmlbody.ParseKey(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", keyVariable, err)
		}
		all = append(all, key)
	}
	return all, nil
}

// openMessage returns the error of the first user that it tried, who is the likeliest.
func (k keys) openMessage(message sip.Message) (first error) {
	if len(k.all) == 0 {
		return nil
	}
	for _, user := range k.usersOf(message) {
		protection := sipmsg.Protection{User: user, Others: k.all}
		err := protection.Open(message)
		if !isKeyError(err) {
			return err
		}
		first = cmp.Or(first, err)
	}
	return first
}

func (k keys) usersOf(message sip.Message) (users []xmlbody.URI) {
	if k.user != "" {
		return []xmlbody.URI{k.user}
	}
	for _, header := range []string{"From", "To", "P-Preferred-Identity", "P-Asserted-Identity"} {
		address, err := sipsyntax.ParseAddress(sipsyntax.Value(message, header))
		if user := xmlbody.URI(address.URI); err == nil && !slices.Contains(users, user) {
			users = append(users, user)
		}
	}
	return users
}

// openDocument leaves it to the document's reader to refuse what is not XML.
func (k keys) openDocument(data []byte) ([]byte, error) {
	if len(k.all) == 0 {
		return data, nil
	}
	plain, err := xmlbody.Keyring{User: k.user, Keys: k.all}.Decrypt(data)
	if err != nil && !isKeyError(err) {
		return data, nil
	}
	return plain, err
}

func isKeyError(err error) bool {
	return errors.Is(err, xmlbody.ErrEncrypted) || errors.Is(err, xmlbody.ErrSignature)
}

// advise adds what to try to an error about protection.
func (k keys) advise(err error) error {
	switch {
	case !isKeyError(err):
		return err
	case len(k.all) == 0:
		return fmt.Errorf("%w; give the client-server key as %s=ID:KEY", err, keyVariable)
	case k.user == "":
		return fmt.Errorf("%w; check %s, and give the client's MCPTT ID with -user", err, keyVariable)
	}
	return fmt.Errorf("%w; check %s and -user, and that the bytes are as they were sent", err, keyVariable)
}
