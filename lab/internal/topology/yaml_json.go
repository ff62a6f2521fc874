package topology

import (
	"bytes"
	"encoding/json"
	"regexp"

	"go.yaml.in/yaml/v3"
)

// jsonAsYAML mends the one way in which JSON is not YAML: it may escape a
// character as two halves, as Python does with an emoji.
func jsonAsYAML(data []byte) []byte {
	if !bytes.Contains(data, []byte(`\u`)) || !json.Valid(data) {
		return data
	}
	return regexp.MustCompile(`(?i)\\\\|\\ud[89ab]..\\ud[c-f]..`).ReplaceAllFunc(data, func(escape []byte) []byte {
		var character string
		if len(escape) == 2 || json.Unmarshal([]byte(`"`+string(escape)+`"`), &character) != nil {
			return escape
		}
		return []byte(character)
	})
}

// absent reports whether a key has no value. JSON writes null for that, which
// anywhere else is a name like any other.
func absent(n *yaml.Node) bool {
	return empty(n) || n.Kind == yaml.ScalarNode && n.Style == 0 && n.Value == "null"
}
