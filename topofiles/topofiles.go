// Package topofiles holds the example topologies that are embedded in lab.
// The first line of each file is a comment that sums it up.
package topofiles

import (
	"embed"
	"strings"
)

//go:embed *.yaml
var files embed.FS

// Example is one embedded topology.
type Example struct {
	Name    string `json:"name"`
	Summary string `json:"summary"`
}

// List returns the examples in alphabetical order.
func List() []Example {
	entries, _ := files.ReadDir(".") // the root of an embedded tree is always there
	var examples []Example
	for _, entry := range entries {
		name := strings.TrimSuffix(entry.Name(), ".yaml")
		text, _ := Read(name)
		first, _, _ := strings.Cut(string(text), "\n")
		examples = append(examples, Example{Name: name, Summary: strings.Trim(first, "# \r")})
	}
	return examples
}

// Read returns the file of the example with this name, in any letter case.
func Read(name string) ([]byte, error) {
	return files.ReadFile(strings.ToLower(name) + ".yaml")
}
