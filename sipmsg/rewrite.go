package sipmsg

import (
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/sdk/internal/sip/sipsyntax"
	"github.com/mcptt-go/sdk/internal/xmldoc"
)

// A message may have bodies in three places: its own, the URI of its Refer-To, and
// the URIs in a resource list. Protection has to reach them all.

// rewriter returns the parts that take the place of a body, or nil to keep it.
type rewriter func(body entity) ([]Part, error)

// rewriteMessage changes nothing if it fails.
func rewriteMessage(m sip.Message, rewrite rewriter) error {
	body, err := messageEntity(m)
	if err != nil {
		return err
	}
	parts, err := rewrite(body)
	if err != nil {
		return err
	}
	if err := rewriteReferTo(m, rewrite); err != nil {
		return err
	}
	if parts == nil {
		return nil
	}
	replaceBody(m, parts)
	if strings.EqualFold(bareType(body.disposition), "Info-Package") { // RFC 6086 4.3.1
		sipsyntax.Set(m, "Content-Disposition", body.disposition)
	}
	return nil
}

func rewriteReferTo(m sip.Message, rewrite rewriter) error {
	value := sipsyntax.Value(m, "Refer-To")
	if value == "" {
		return nil
	}
	referTo, err := sipsyntax.ParseAddress(value)
	if err != nil {
		return badRequest("Refer-To", err)
	}
	uri, err := rewriteURI(referTo.URI, rewrite)
	if err == nil && uri != referTo.URI {
		sipsyntax.Set(m, "Refer-To", strings.Replace(value, referTo.URI, uri, 1))
	}
	return err
}

// rewriteEntries returns the data of a part, with the bodies in its URIs rewritten
// if it is a resource list.
func rewriteEntries(part Part, rewrite rewriter) ([]byte, error) {
	if part.mediaType() != ResourceListsType {
		return part.Data, nil
	}
	root, err := xmldoc.ReadTree(part.Data, maxBody)
	if err != nil {
		return nil, partError(ResourceListsType, err)
	}
	for _, entry := range root.FindElements(".//entry[@uri]") {
		uri := entry.SelectAttr("uri")
		if uri.Value, err = rewriteURI(uri.Value, rewrite); err != nil {
			return nil, err
		}
	}
	return xmldoc.WriteTree(root), nil
}

func rewriteURI(uri string, rewrite rewriter) (string, error) {
	target, headers, _ := cutAfterUser(uri, "?")
	body, err := embeddedBody(headers)
	if err != nil {
		return "", err
	}
	parts, err := rewrite(body)
	if err != nil || parts == nil {
		return uri, err
	}
	others := slices.DeleteFunc(strings.Split(headers, "&"), func(header string) bool {
		name, _, _ := strings.Cut(header, "=")
		return sipsyntax.SameName(name, "Content-Type") || strings.EqualFold(name, "body")
	})
	return target + "?" + strings.Join(append(others, bodyHeaders(parts)), "&"), nil
}
