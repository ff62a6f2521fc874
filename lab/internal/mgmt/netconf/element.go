package netconf

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// element is a node of an XML document.
type element struct {
	// name has no Space in an element of ours that is in its parent's namespace.
	name     xml.Name
	attrs    []xml.Attr
	text     string
	children []*element
	// key marks the leaf that names a list entry.
	key bool
}

func branch(name string, children ...*element) *element {
	return &element{name: xml.Name{Local: name}, children: children}
}

func leaf(name string, value any) *element {
	return &element{name: xml.Name{Local: name}, text: fmt.Sprint(value)}
}

func keyLeaf(name string, value any) *element {
	e := leaf(name, value)
	e.key = true
	return e
}

func (e *element) in(namespace string) *element {
	e.name.Space = namespace
	return e
}

func (e *element) add(children ...*element) { e.children = append(e.children, children...) }

// child returns the first child with this name, or nil.
func (e *element) child(name string) *element {
	for _, child := range e.children {
		if child.name.Local == name {
			return child
		}
	}
	return nil
}

// value returns the text of a child, or "" if there is none.
func (e *element) value(name string) string { return cmp.Or(e.child(name), &element{}).text }

func (e *element) attr(name string) (value string, ok bool) {
	for _, a := range e.attrs {
		if a.Name.Local == name && isBase(a.Name) {
			return a.Value, true
		}
	}
	return "", false
}

// isBase reports whether a name is NETCONF's own. Clients often leave the namespace out.
func isBase(name xml.Name) bool { return name.Space == baseNamespace || name.Space == "" }

// parse reads a document. It expands no entities but XML's own five.
func parse(message []byte) (*element, error) {
	p := parser{Decoder: xml.NewDecoder(bytes.NewReader(message))}
	var document element
	if err := p.content(&document, 0); !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(document.children) != 1 || document.text != "" {
		return nil, errors.New("a message must be one element")
	}
	return document.children[0], nil
}

type parser struct {
	*xml.Decoder
	elements int
}

// content reads up to the end of an element, or returns io.EOF at the end of the document.
func (p *parser) content(e *element, depth int) error {
	var text []byte
	defer func() { e.text = strings.TrimSpace(string(text)) }()
	for {
		token, err := p.Token()
		switch token := token.(type) {
		case xml.StartElement:
			if p.elements++; p.elements > maxElements || depth >= maxDepth {
				return fmt.Errorf("a message may have %d elements, nested %d deep", maxElements, maxDepth)
			}
			child := &element{name: token.Name, attrs: slices.DeleteFunc(token.Attr, declaresNamespace)}
			e.add(child)
			err = p.content(child, depth+1)
		case xml.EndElement:
			return nil
		case xml.CharData:
			text = append(text, token...)
		case xml.Directive:
			return errors.New("a message may not declare a document type")
		}
		if err != nil {
			return err
		}
	}
}

func declaresNamespace(a xml.Attr) bool {
	return a.Name.Space == "xmlns" || a.Name == xml.Name{Local: "xmlns"}
}

// document writes an element as a whole message, indented for people to read.
func (e *element) document() []byte {
	b := bytes.NewBufferString(xml.Header)
	encoder := xml.NewEncoder(b)
	encoder.Indent("", "  ")
	e.encode(encoder)
	_ = encoder.Close() // a buffer takes all, and every element has a name and an end
	return append(b.Bytes(), '\n')
}

func (e *element) encode(to *xml.Encoder) {
	start := xml.StartElement{Name: e.name, Attr: e.attrs}
	_ = to.EncodeToken(start)
	_ = to.EncodeToken(xml.CharData(e.text))
	for _, child := range e.children {
		child.encode(to)
	}
	_ = to.EncodeToken(start.End())
}
