package topology

import (
	"bytes"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"routelab/lab/internal/topology/formats"
)

// document parses the file. It returns nil for one that holds nothing.
func (r yamlReader) document(data []byte) (*yaml.Node, error) {
	if err := formats.CheckYAML(string(data)); err != nil {
		return nil, r.at(0, err)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(jsonAsYAML(data)))
	var root *yaml.Node
	for {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, r.syntaxError(err, data)
		case len(doc.Content) == 0 || empty(doc.Content[0]):
		case root != nil:
			return nil, r.errorf(doc.Line, "a second YAML document starts here; remove the \"---\", or keep each topology in its own file")
		default:
			root = doc.Content[0]
			if err := formats.CheckAliases(root); err != nil {
				return nil, r.fault(err)
			}
		}
	}
}

// resolve follows an alias. Aliases are never expanded into copies.
func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// empty reports whether nothing was written, as after "steps:".
func empty(n *yaml.Node) bool {
	return n.Kind == yaml.ScalarNode && n.Style == 0 && (n.Value == "" || n.Value == "~")
}

// pairs yields the keys and values of a map.
func pairs(n *yaml.Node) iter.Seq2[*yaml.Node, *yaml.Node] {
	return func(yield func(key, value *yaml.Node) bool) {
		for pair := range slices.Chunk(n.Content, 2) {
			if !yield(resolve(pair[0]), resolve(pair[1])) {
				return
			}
		}
	}
}

// field is a key that a map may have, and the function that reads its value.
type field struct {
	key  string
	read func(*yaml.Node) error
}

// fields reads a map in the order of known, whatever the order in the file.
func (r yamlReader) fields(n *yaml.Node, what string, known []field) error {
	keys := make([]string, len(known))
	for i, f := range known {
		keys[i] = f.key
	}
	if n.Kind != yaml.MappingNode {
		return r.errorf(n.Line, "%s takes keys and values, as in {%s: ...}", what, keys[0])
	}
	values, lines := make([]*yaml.Node, len(known)), make([]int, len(known))
	for key, value := range pairs(n) {
		name, err := chooseKey(key.Value, keys)
		if err != nil {
			return r.errorf(key.Line, "in %s, %v", what, err)
		}
		i := slices.Index(keys, name)
		if values[i] != nil {
			return r.errorf(key.Line, "key %q is already given on line %d; merge the two", name, lines[i])
		}
		values[i], lines[i] = value, key.Line
	}
	for i, value := range values {
		if value == nil || absent(value) {
			continue
		}
		if err := known[i].read(value); err != nil {
			return err
		}
	}
	return nil
}

// list calls read for each item of a list. example shows how one is written.
func (r yamlReader) list(n *yaml.Node, what, example string, read func(*yaml.Node) error) error {
	if n.Kind != yaml.SequenceNode {
		return r.errorf(n.Line, "%s must be a list: %s", what, example)
	}
	for _, item := range n.Content {
		if err := read(resolve(item)); err != nil {
			return err
		}
	}
	return nil
}

func (r yamlReader) scalar(n *yaml.Node, what string) (string, error) {
	if n.Kind != yaml.ScalarNode {
		return "", r.errorf(n.Line, "%s must be a single value, not a list or a map", what)
	}
	return strings.TrimSpace(n.Value), nil
}

// text makes a reader of a single value, whose errors get the value's line.
func (r yamlReader) text(what string, read func(string) error) func(*yaml.Node) error {
	return func(n *yaml.Node) error {
		text, err := r.scalar(n, what)
		if err != nil {
			return err
		}
		return r.at(n.Line, read(text))
	}
}
