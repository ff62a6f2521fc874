package formats

import (
	"fmt"
	"iter"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"routelab/lab/internal/topology/values"
)

// element is a value in GML, JSON or YAML, together with its key. The items of a list have no key.
type element struct {
	// key has passed through foldKey, and spelling is the key as the file has it.
	key, spelling, text string
	children            []element
	line                int
}

// all yields the children with this folded key.
func (e element) all(key string) iter.Seq[element] {
	return func(yield func(element) bool) {
		for _, child := range e.children {
			if child.key == key && !yield(child) {
				return
			}
		}
	}
}

// child returns the first child with this key, or an empty element.
func (e element) child(key string) element {
	for child := range e.all(key) {
		return child
	}
	return element{}
}

// attrs returns an element's values and those one level below, such as graphics.x.
func (e element) attrs() Attrs {
	attrs := Attrs{}
	repeats := 0
	for _, child := range e.children {
		attrs.set(child.key, child.text)
		if child.key == "pos" && child.text != "" { // NetworkX writes a list in GML as a repeated key
			attrs.set("pos."+strconv.Itoa(repeats), child.text)
			repeats++
		}
		if child.key != "pos" && child.key != "graphics" && child.key != "labelgraphics" {
			continue
		}
		for i, inner := range child.children {
			if inner.key == "" {
				inner.key = strconv.Itoa(i)
			}
			attrs.set(child.key+"."+inner.key, inner.text)
		}
	}
	return attrs
}

// id returns an element's text. For a list, such as the NetworkX id [0, 1], it joins the items.
func (e element) id() string {
	parts := []string{e.text}
	for _, child := range e.children {
		parts = append(parts, child.id())
	}
	return strings.TrimSpace(strings.Join(parts, " "))
}

// valueCounter counts the values in a file, and checks their number and nesting against the limits.
type valueCounter struct{ values int }

func (b *valueCounter) count(depth, line int) error {
	if depth > MaxDepth {
		return values.ErrorAt(line, "nested too deeply: the limit is %d levels", MaxDepth)
	}
	if b.values++; b.values > MaxValues {
		return values.ErrorAt(line, "too many values: the limit is %d", MaxValues)
	}
	return nil
}

// lineCounter turns offsets into line numbers. The offsets must not decrease.
type lineCounter struct {
	text           string
	offset, breaks int
}

func (c *lineCounter) at(offset int) int {
	offset = min(max(offset, c.offset), len(c.text))
	c.breaks += strings.Count(c.text[c.offset:offset], "\n")
	c.offset = offset
	return c.breaks + 1
}

// CheckYAML refuses text that has more than MaxValues values. The YAML parser has no such limit,
// and could use a gigabyte of memory.
func CheckYAML(text string) error {
	values := 0
	for _, mark := range []string{",", ":", "- ", "-\n", "? ", "[", "{"} {
		values += strings.Count(text, mark)
	}
	return (&valueCounter{values}).count(0, 0)
}

// CheckAliases refuses a document that would exceed the limits if its aliases were expanded.
func CheckAliases(root *yaml.Node) error {
	var counter valueCounter
	var walk func(n *yaml.Node, depth int) error
	walk = func(n *yaml.Node, depth int) error {
		if err := counter.count(depth, n.Line); err != nil {
			return err
		}
		if n.Kind == yaml.AliasNode {
			return walk(n.Alias, depth+1)
		}
		counter.values += len(n.Value) / 64 // long text counts as many values
		for _, item := range n.Content {
			if err := walk(item, depth+1); err != nil {
				return err
			}
		}
		return nil
	}
	if err := walk(root, 0); err != nil {
		return fmt.Errorf("%w, with all that any aliases stand for", err)
	}
	return nil
}

// parseYAML returns the root of a YAML document that is within the limits.
func parseYAML(text string) (*yaml.Node, error) {
	if err := CheckYAML(text); err != nil {
		return nil, err
	}
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil || len(document.Content) == 0 {
		return nil, values.ErrorAt(0, "not valid YAML: %v; indent with spaces, and if this is a containerlab template, render it first", err)
	}
	return document.Content[0], CheckAliases(document.Content[0])
}

// fromYAML copies a document that has passed CheckAliases.
func fromYAML(n *yaml.Node) element {
	if n.Kind == yaml.AliasNode {
		return fromYAML(n.Alias)
	}
	e := element{text: n.Value, line: n.Line}
	var merged []element
	for i, item := range n.Content {
		if n.Kind == yaml.MappingNode && i%2 == 0 {
			continue
		}
		child := fromYAML(item)
		if n.Kind == yaml.MappingNode {
			key := n.Content[i-1]
			child.key, child.spelling, child.line = foldKey(key.Value), strings.TrimSpace(key.Value), key.Line
		}
		if child.key == "<<" {
			merged = append(merged, child.children...)
		} else {
			e.children = append(e.children, child)
		}
	}
	e.children = append(e.children, merged...)
	return e
}
