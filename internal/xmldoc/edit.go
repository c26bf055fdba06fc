package xmldoc

import (
	"bytes"
	"slices"

	"github.com/beevik/etree"
)

// writeSettings escape the line ends that a reader would otherwise change.
var writeSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}

// WriteTree returns the document that has this root, in UTF-8.
func WriteTree(root *etree.Element) []byte {
	text := bytes.NewBuffer(make([]byte, 0, 2048))
	text.WriteString(declaration)
	root.WriteTo(text, &writeSettings)
	return text.Bytes()
}

// WriteContent returns what is between the tags of an element.
func WriteContent(element *etree.Element) []byte {
	var text bytes.Buffer
	for _, child := range element.Child {
		child.WriteTo(&text, &writeSettings)
	}
	return text.Bytes()
}

// ReadContent reads what [WriteContent] writes. Its prefixes can be checked only
// once it is in place, which [SetContent] does.
func ReadContent(text []byte) ([]etree.Token, error) {
	document := etree.Document{ReadSettings: readSettings}
	if err := document.ReadFromBytes(text); err != nil {
		return nil, explain(err, text)
	}
	return slices.DeleteFunc(TakeChildren(&document.Element), func(token etree.Token) bool {
		_, isInstruction := token.(*etree.ProcInst)
		return isInstruction
	}), nil
}

// SetContent replaces the content of an element, and checks it as [ReadTree] does.
func SetContent(element *etree.Element, content []etree.Token) error {
	TakeChildren(element)
	for _, token := range content {
		element.AddChild(token)
	}
	return check(element)
}

// TakeChildren empties an element. It detaches from the end, where etree does it
// in constant time.
func TakeChildren(parent *etree.Element) []etree.Token {
	children := slices.Clone(parent.Child)
	for i := range slices.Backward(children) {
		parent.RemoveChildAt(i)
	}
	return children
}
