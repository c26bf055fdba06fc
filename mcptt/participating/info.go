package participating

import (
	"cmp"
	"slices"

	"github.com/beevik/etree"

	"github.com/mcptt-go/sdk/internal/xmldoc"
	"github.com/mcptt-go/sdk/xmlbody"
)

var infoFormat = xmldoc.Format{Root: "mcpttinfo", Space: "urn:3gpp:ns:mcpttInfo:1.0", MaxSize: xmldoc.MaxBodySize}

// relayInfo returns the mcptt-info body to send on: steps 8, 8a and 9. It sets <mcptt-calling-user-id> in place of
// any that the client wrote, and removes <functional-alias-URI> unless keepAlias is set. Every other element survives
// as it was written, unknown ones included, in the schema's order and in UTF-8.
func relayInfo(doc []byte, callingUser xmlbody.URI, keepAlias bool) ([]byte, error) {
	root, err := xmldoc.ReadTree(doc, infoFormat.MaxSize)
	if err != nil {
		return nil, err
	}
	if root.NamespaceURI() == "" {
		root.CreateAttr("xmlns", infoFormat.Space)
	}
	removeAll(root, "mcptt-calling-user-id")
	if !keepAlias {
		removeAll(root, "functional-alias-URI")
	}
	params := paramsOf(root)
	caller := addChild(params, "mcptt-calling-user-id")
	caller.CreateAttr("type", "Normal")
	addChild(caller, "mcpttURI").SetText(string(callingUser))
	sortParams(params)
	return xmldoc.WriteTree(root), nil
}

// removeAll removes an element wherever it is and whatever its namespace: the
// next server may match by name alone, and must find no claim of the client's.
// Comments go too, for one that matches by text.
func removeAll(parent *etree.Element, name string) {
	for _, token := range xmldoc.TakeChildren(parent) {
		switch token := token.(type) {
		case *etree.Element:
			if !xmldoc.SameName(token.Tag, name) {
				removeAll(token, name)
				parent.AddChild(token)
			}
		case *etree.CharData:
			parent.AddChild(token)
		}
	}
}

func paramsOf(root *etree.Element) *etree.Element {
	for _, child := range root.ChildElements() {
		if isInfoElement(child, "mcptt-Params") {
			return child
		}
	}
	params := addChild(root, "mcptt-Params")
	root.RemoveChild(params)
	root.InsertChildAt(0, params)
	return params
}

// addChild adds an element with its parent's prefix, and so in its namespace.
func addChild(parent *etree.Element, name string) *etree.Element {
	child := parent.CreateElement(name)
	child.Space = parent.Space
	return child
}

func isInfoElement(element *etree.Element, name string) bool {
	return xmldoc.SameName(element.Tag, name) && infoFormat.Namespace(element) == infoFormat.Space
}

// paramsOrder is the sequence of F.1. Unknown elements follow, then <anyExt>.
var paramsOrder = []string{
	"mcptt-access-token", "session-type", "mcptt-request-uri", "mcptt-calling-user-id", "mcptt-called-party-id",
	"mcptt-calling-group-id", "required", "emergency-ind", "alert-ind", "imminentperil-ind", "broadcast-ind",
	"mc-org", "floor-state", "associated-group-id", "originated-by", "MKFC-GKTPs", "mcptt-client-id",
	"alert-ind-rcvd", "gw-mcptt-usage",
}

func sortParams(params *etree.Element) {
	elements := params.ChildElements()
	ranks := make(map[*etree.Element]int, len(elements))
	for _, element := range elements {
		ranks[element] = rank(element)
	}
	slices.SortStableFunc(elements, func(a, b *etree.Element) int { return cmp.Compare(ranks[a], ranks[b]) })
	xmldoc.TakeChildren(params)
	for _, element := range elements {
		params.AddChild(element)
	}
}

func rank(element *etree.Element) int {
	for i, name := range paramsOrder {
		if isInfoElement(element, name) {
			return i
		}
	}
	if isInfoElement(element, "anyExt") {
		return len(paramsOrder) + 1
	}
	return len(paramsOrder)
}
