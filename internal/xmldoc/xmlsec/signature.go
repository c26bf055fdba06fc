package xmlsec

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"

	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// Inclusive is Canonical XML 1.0, the form that is sent.
const Inclusive = string(dsig.CanonicalXML10RecAlgorithmId)

const (
	signatureSpace = "http://www.w3.org/2000/09/xmldsig#"
	hmacSHA256     = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256"
	digestSHA256   = xmldoc.EncryptionSpace + "sha256"
)

var (
	errShape     = errors.New("a signature needs one <SignedInfo>, with one <Reference>")
	errShortened = errors.New("the HMAC is not of the full 256 bits")
	errForged    = errors.New("the signature was changed, or made with another key")
)

// Reference is what a good signature vouches for.
type Reference struct {
	URI    string
	Digest []byte
}

// Covers reports whether data is what was signed.
func (r Reference) Covers(data []byte) bool {
	digest := sha256.Sum256(data)
	return hmac.Equal(digest[:], r.Digest)
}

// Sign adds to parent a <Signature> of data, which uri names. The signature has
// its own default namespace, so if parent declares no prefix, it is good both for
// a verifier that leaves it in place and for one that takes it out.
func Sign(parent *etree.Element, uri string, data []byte, key Key) error {
	signature := parent.CreateElement("Signature")
	signature.CreateAttr("xmlns", signatureSpace)
	info := signature.CreateElement("SignedInfo")
	addAlgorithm(info, "CanonicalizationMethod", Inclusive)
	addAlgorithm(info, "SignatureMethod", hmacSHA256)
	reference := info.CreateElement("Reference")
	reference.CreateAttr("URI", uri)
	addAlgorithm(reference, "DigestMethod", digestSHA256)
	digest := sha256.Sum256(data)
	reference.CreateElement("DigestValue").SetText(encode(digest[:]))

	canonical, err := Canonical(info, Inclusive)
	if err != nil {
		return err
	}
	signature.CreateElement("SignatureValue").SetText(encode(mac(key.Secret, canonical)))
	addKeyName(signature, key.Name)
	return nil
}

// IsSignature reports whether an element is one for [Verify].
func IsSignature(element *etree.Element) bool {
	return element.Tag == "Signature" && element.NamespaceURI() == signatureSpace
}

// Verify checks a <Signature>. The caller must then check that its reference
// names and [Reference.Covers] what is about to be read.
func Verify(signature *etree.Element, keys []Key) (Reference, error) {
	info := find(signature, "SignedInfo")
	reference := find(info, "Reference")
	if reference == nil {
		return Reference{}, errShape
	}
	if algorithm := algorithmOf(find(info, "SignatureMethod")); algorithm != hmacSHA256 {
		return Reference{}, unsupported(algorithm)
	}
	if algorithm := algorithmOf(find(reference, "DigestMethod")); algorithm != digestSHA256 {
		return Reference{}, unsupported(algorithm)
	}
	keys, err := candidates(keys, keyName(signature))
	if err != nil {
		return Reference{}, err
	}
	err = checkValue(signature, keys)
	if errors.Is(err, errForged) {
		// Some senders sign apart from the root, and so without the prefixes that it declares.
		err = checkValue(signature.Copy(), keys)
	}
	if err != nil {
		return Reference{}, err
	}
	digest, err := decode(text(find(reference, "DigestValue")))
	return Reference{URI: (*xmldoc.Element)(reference).Attribute("URI"), Digest: digest}, err
}

// checkValue takes no notice of <HMACOutputLength>: only the whole HMAC will do.
func checkValue(signature *etree.Element, keys []Key) error {
	value, err := decode(text(find(signature, "SignatureValue")))
	if err != nil {
		return err
	}
	if len(value) != sha256.Size {
		return errShortened
	}
	info := find(signature, "SignedInfo")
	method := find(info, "CanonicalizationMethod")
	prefixes := (*xmldoc.Element)(find(method, "InclusiveNamespaces")).Attribute("PrefixList")
	canonical, err := canonicalWithPrefixes(info, algorithmOf(method), prefixes)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(keys, func(key Key) bool { return hmac.Equal(value, mac(key.Secret, canonical)) }) {
		return errForged
	}
	return nil
}

// Canonical returns the canonical form of an element where it stands, by the
// algorithm with this URI: inclusive 1.0 or 1.1, or exclusive.
func Canonical(element *etree.Element, algorithm string) ([]byte, error) {
	return canonicalWithPrefixes(element, algorithm, "")
}

func canonicalWithPrefixes(element *etree.Element, algorithm, prefixes string) ([]byte, error) {
	canonicalisers := []dsig.Canonicalizer{
		dsig.MakeC14N10RecCanonicalizer(),
		dsig.MakeC14N10WithCommentsCanonicalizer(),
		dsig.MakeC14N11Canonicalizer(),
		dsig.MakeC14N11WithCommentsCanonicalizer(),
		dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList(prefixes),
		dsig.MakeC14N10ExclusiveWithCommentsCanonicalizerWithPrefixList(prefixes),
	}
	i := slices.IndexFunc(canonicalisers, func(c dsig.Canonicalizer) bool { return string(c.Algorithm()) == algorithm })
	if i < 0 {
		return nil, unsupported(algorithm)
	}
	// The canonicalisers need the inherited namespaces on the element itself.
	inherited, err := etreeutils.NSBuildParentContext(element)
	if err != nil {
		return nil, err
	}
	detached, err := etreeutils.NSDetatch(inherited, element)
	if err != nil {
		return nil, err
	}
	return canonicalisers[i].Canonicalize(detached)
}
