package xmlsec

import (
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"strings"

	"github.com/beevik/etree"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

const (
	aes128GCM = "http://www.w3.org/2009/xmlenc11#aes128-gcm"
	ivSize    = 12

	// An encrypted attribute is a SIP URI in this domain, with this algorithm.
	attributeDomain    = "@mc1-encryption.3gppnetwork.org"
	attributeAlgorithm = "128-aes-gcm"
)

var errCiphertext = errors.New("the ciphertext was changed, or made with another key")

// EncryptContent puts one <EncryptedData> in the place of an element's content.
func EncryptContent(element *etree.Element, key Key) error {
	sealed, err := seal(xmldoc.WriteContent(element), key)
	if err != nil {
		return err
	}
	xmldoc.TakeChildren(element)
	data := element.CreateElement("EncryptedData")
	data.CreateAttr("xmlns", xmldoc.EncryptionSpace)
	data.CreateAttr("Type", xmldoc.EncryptionSpace+"Content")
	addAlgorithm(data, "EncryptionMethod", aes128GCM)
	addKeyName(data, key.Name).CreateAttr("xmlns", signatureSpace)
	data.CreateElement("CipherData").CreateElement("CipherValue").SetText(encode(sealed))
	return nil
}

// IsEncryptedData reports whether an element is one for [DecryptData].
func IsEncryptedData(element *etree.Element) bool {
	return element.Tag == "EncryptedData" && element.NamespaceURI() == xmldoc.EncryptionSpace
}

// DecryptData returns the markup that an <EncryptedData> stands for.
func DecryptData(data *etree.Element, keys []Key) ([]byte, error) {
	if algorithm := algorithmOf(find(data, "EncryptionMethod")); algorithm != "" && algorithm != aes128GCM {
		return nil, unsupported(algorithm)
	}
	sealed, err := decode(text(find(data, "CipherData", "CipherValue")))
	if err != nil {
		return nil, err
	}
	return open(sealed, keyName(data), keys)
}

// EncryptAttribute returns the URI that stands for the value of an attribute.
func EncryptAttribute(value string, key Key) (string, error) {
	sealed, err := seal([]byte(value), key)
	if err != nil {
		return "", err
	}
	iv, ciphertext := sealed[:ivSize], sealed[ivSize:]
	return "sip:" + encode(ciphertext) + ";iv=" + encode(iv) + ";key-id=" + key.Name + ";alg=" + attributeAlgorithm + attributeDomain, nil
}

// IsEncryptedAttribute reports whether a value is one for [DecryptAttribute].
func IsEncryptedAttribute(value string) bool {
	return strings.HasSuffix(strings.TrimSpace(value), attributeDomain)
}

// DecryptAttribute reverses [EncryptAttribute]. The parameters may be in any order.
func DecryptAttribute(value string, keys []Key) (string, error) {
	user := strings.TrimPrefix(strings.TrimSuffix(strings.TrimSpace(value), attributeDomain), "sip:")
	ciphertext, rest, _ := strings.Cut(user, ";")
	params := map[string]string{}
	for param := range strings.SplitSeq(rest, ";") {
		name, value, _ := strings.Cut(param, "=")
		params[name] = value
	}
	if algorithm := params["alg"]; algorithm != "" && algorithm != attributeAlgorithm {
		return "", unsupported(algorithm)
	}
	// Twelve bytes need no padding, so the two texts can be decoded as one.
	sealed, err := decode(params["iv"] + ciphertext)
	if err != nil {
		return "", err
	}
	plaintext, err := open(sealed, params["key-id"], keys)
	return string(plaintext), err
}

// seal returns a random IV, the ciphertext and the tag.
func seal(plaintext []byte, key Key) ([]byte, error) {
	gcm, err := newGCM(key)
	if err != nil {
		return nil, err
	}
	return gcm.Seal(nil, nil, plaintext, nil), nil
}

func open(sealed []byte, keyName string, keys []Key) ([]byte, error) {
	keys, err := candidates(keys, keyName)
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		gcm, err := newGCM(key)
		if err != nil {
			return nil, err
		}
		if plaintext, err := gcm.Open(nil, nil, sealed, nil); err == nil {
			return plaintext, nil
		}
	}
	return nil, errCiphertext
}

func newGCM(key Key) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key.Secret)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

func unsupported(algorithm string) error {
	return fmt.Errorf("the algorithm %.80q is not supported", algorithm)
}
