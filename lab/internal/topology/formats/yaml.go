package formats

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"
)

// CheckYAML refuses text that would be past MaxValues before the parser, which
// has no such limit, spends a gigabyte on it.
func CheckYAML(text string) error {
	values := 0
	for _, mark := range []string{",", ":", "- ", "-\n", "? ", "[", "{"} {
		values += strings.Count(text, mark)
	}
	return (&budget{values}).spend(0, 0)
}

// CheckAliases refuses a document that is past the limits once its aliases are followed.
func CheckAliases(root *yaml.Node) error {
	var spent budget
	var walk func(n *yaml.Node, depth int) error
	walk = func(n *yaml.Node, depth int) error {
		if err := spent.spend(depth, n.Line); err != nil {
			return err
		}
		if n.Kind == yaml.AliasNode {
			return walk(n.Alias, depth+1)
		}
		spent.values += len(n.Value) / 64 // long text counts as many values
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
