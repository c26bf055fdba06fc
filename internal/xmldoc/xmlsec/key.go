// Package xmlsec is the little of XML Encryption and XML Signature that 3GPP uses
// (TS 33.180 9.3): AES-128-GCM on the content of an element or on an attribute,
// and HMAC-SHA-256 over one reference. It works on trees from [xmldoc.ReadTree].
//
// No error holds a key or a plaintext.
package xmlsec

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// The function codes of [KDF] for the two keys that protect XML (TS 33.180 F.1.4).
const (
	ForEncryption = 0x51
	ForSigning    = 0x52
)

const derivedKeySize = 16

// Key is a key for one purpose, with the name by which a document refers to it.
type Key struct {
	Name   string
	Secret []byte
}

// KDF is the key derivation function of TS 33.220 B.2. It returns 32 bytes.
func KDF(key []byte, functionCode byte, parameters ...[]byte) []byte {
	input := []byte{functionCode}
	for _, parameter := range parameters {
		input = binary.BigEndian.AppendUint16(append(input, parameter...), uint16(len(parameter)))
	}
	return mac(key, input)
}

// Derive returns the key [ForEncryption] or [ForSigning] of one user.
func Derive(master []byte, id uint32, purpose byte, user string) Key {
	idBytes := binary.BigEndian.AppendUint32(nil, id)
	derived := KDF(master, purpose, []byte(user), idBytes)
	return Key{Name: encode(idBytes), Secret: derived[len(derived)-derivedKeySize:]}
}

func mac(key, message []byte) []byte {
	hash := hmac.New(sha256.New, key)
	hash.Write(message)
	return hash.Sum(nil)
}

// candidates returns the keys of a name, or all of them if the sender gave none.
func candidates(keys []Key, name string) ([]Key, error) {
	if name != "" {
		keys = slices.DeleteFunc(slices.Clone(keys), func(key Key) bool { return key.Name != name })
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("the key %.24q is unknown", name)
	}
	return keys, nil
}

func addKeyName(parent *etree.Element, name string) (keyInfo *etree.Element) {
	keyInfo = parent.CreateElement("KeyInfo")
	keyInfo.CreateElement("KeyName").SetText(name)
	return keyInfo
}

func keyName(parent *etree.Element) string { return text(find(parent, "KeyInfo", "KeyName")) }

func addAlgorithm(parent *etree.Element, name, algorithm string) {
	parent.CreateElement(name).CreateAttr("Algorithm", algorithm)
}

func algorithmOf(element *etree.Element) string {
	return (*xmldoc.Element)(element).Attribute("Algorithm")
}

func text(element *etree.Element) string { return (*xmldoc.Element)(element).Text() }

// find follows a path of names from an element whose namespace is known to be
// right. It returns nil if one of them is missing or repeated.
func find(element *etree.Element, path ...string) *etree.Element {
	for _, name := range path {
		if element == nil {
			return nil
		}
		children := element.SelectElements(name)
		if len(children) != 1 {
			return nil
		}
		element = children[0]
	}
	return element
}

func encode(data []byte) string { return base64.StdEncoding.EncodeToString(data) }

// decode allows white space anywhere, as xs:base64Binary does.
func decode(text string) ([]byte, error) {
	data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil, errors.New("a value is not base64")
	}
	return data, nil
}
