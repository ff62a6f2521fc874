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
	// name.Space is empty in an element that the server builds, if its namespace is that
	// of its parent.
	name     xml.Name
	attrs    []xml.Attr
	text     string
	children []*element
	// key is set in the leaf that is the key of a list entry.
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

// isBase reports whether a name is in NETCONF's base namespace. Clients often leave the
// namespace out, so that counts too.
func isBase(name xml.Name) bool { return name.Space == baseNamespace || name.Space == "" }

// parse reads an XML document. It expands only XML's five predefined entities.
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
				return fmt.Errorf("a message may have at most %d elements, nested %d deep", maxElements, maxDepth)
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
	_ = encoder.Close() // writing to a buffer cannot fail, and every element is well formed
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

// filtered returns the part of the data that a subtree filter selects (6). A nil filter
// selects everything.
func filtered(data, filter *element) (*element, error) {
	if filter == nil {
		return data, nil
	}
	if kind, given := filter.attr("type"); given && kind != "subtree" {
		return nil, newRPCError(inProtocol, "bad-attribute", "the type of a filter must be subtree").withInfo("bad-attribute", "type").badElement("filter")
	}
	chosen := selection{}
	if len(filter.children) > 0 {
		chosen.apply(data, "", filter.children)
	}
	return chosen.copyOf(data), nil
}

// selection records the selected elements before they are copied. So an element that
// several parts of a filter select appears once, and in the order of the data.
type selection map[*element]extent

type extent int

const (
	partly extent = iota + 1
	wholly
)

// apply matches a set of sibling filters against the children of data (6.2.5). namespace
// is the XML namespace that data is in.
func (s selection) apply(data *element, namespace string, filters []*element) (selected bool) {
	onlyContent := true
	for _, f := range filters {
		if !matchesContent(f) {
			onlyContent = false
		} else if !slices.ContainsFunc(data.children, func(child *element) bool { return matches(f, child, namespace) }) {
			return false
		}
	}
	if onlyContent {
		s[data] = wholly
		return true
	}
	for _, child := range data.children {
		for _, f := range filters {
			switch {
			case !matches(f, child, namespace):
			case len(f.children) == 0:
				s[child], selected = wholly, true
			case s.apply(child, cmp.Or(child.name.Space, namespace), f.children):
				s[child], selected = max(s[child], partly), true
			}
		}
	}
	return selected
}

func matchesContent(filter *element) bool { return filter.text != "" && len(filter.children) == 0 }

// matches reports whether one filter node matches an element. A filter without a
// namespace matches in every namespace. A filter with attributes never matches, because
// the data has none.
func matches(filter, e *element, namespace string) bool {
	return filter.name.Local == e.name.Local && len(filter.attrs) == 0 &&
		(filter.name.Space == "" || filter.name.Space == cmp.Or(e.name.Space, namespace)) &&
		(!matchesContent(filter) || filter.text == e.text)
}

// copyOf copies the selected part of a tree. It also keeps the keys of list entries,
// because a reply is not valid without them.
func (s selection) copyOf(e *element) *element {
	if s[e] == wholly || e.key {
		return e
	}
	part := &element{name: e.name}
	for _, child := range e.children {
		if s[child] != 0 || child.key {
			part.add(s.copyOf(child))
		}
	}
	return part
}
