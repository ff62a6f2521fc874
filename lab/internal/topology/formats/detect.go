package formats

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Reader reads one format. Its errors are of type *values.LineError.
type Reader func(text string) (*Graph, error)

// format is told by its signature, or failing that by its extensions.
type format struct {
	signature  *regexp.Regexp
	extensions []string
	// read is nil for the lab's own format.
	read Reader
}

// formats are in the order in which signatures are tried.
var formats = sync.OnceValue(func() []format {
	return []format{
		{regexp.MustCompile(`(?i)\A\s*<\?xml|(?m:^)\s*<(\w+:)?graphml[\s>]`), []string{".graphml", ".xml"}, readGraphML},
		{regexp.MustCompile(`(?im)^[ \t]*(/\*.*\*/\s*)?(strict\s+)?(di)?graph\b\s*("[^"]*"|[^\s\[{:]*)\s*(//.*\s*)?\{`), []string{".dot", ".gv"}, readDOT},
		{regexp.MustCompile(`(?im)^[ \t]*((creator|version)\s+("[^"]*"|\S+)\s+)*graph\s*\[`), []string{".gml"}, readGML},
		{regexp.MustCompile(`(?im)^topology\s*:`), nil, readContainerlab},
		{regexp.MustCompile(`(?i)"\s*(nodes|edges)\s*"\s*:\s*\[|"\s*target\s*"\s*:`), nil, readNodeLink},
		{regexp.MustCompile(`(?i)\A\s*[{\[]|(?m:^\s*["']?(links|routers|hosts|steps)["']?\s*:\s*($|[\[{#&]))`), []string{".yaml", ".yml", ".json"}, nil},
	}
})

// Detect returns the reader for a file, or nil if it is in the lab's own format.
// Content counts for more than the name, which is often .txt or none.
func Detect(name, text string) Reader {
	if isRelationships(text) {
		return readRelationships
	}
	extension := strings.ToLower(filepath.Ext(name))
	lines, dashed, marked := survey(text)
	if dashed > 0 && dashed == lines || plainlyOwn(text) {
		return nil
	}
	if !marked && dashed == 0 && lines > 1 {
		return readTable
	}
	// Files say early what they are, and a pattern is slow over many megabytes.
	start := text[:min(len(text), 256<<10)]
	for _, f := range formats() {
		if f.signature.MatchString(start) {
			return f.read
		}
	}
	for _, f := range formats() {
		if slices.Contains(f.extensions, extension) {
			return f.read
		}
	}
	if dashed > 1 {
		return nil
	}
	return readTable
}

// survey counts the lines that hold something and those that start like an item
// of a YAML list, and looks for the marks without which text can only be a table.
func survey(text string) (lines, dashed int, marked bool) {
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if strings.Trim(line, "-") == "" || isComment(line) {
			continue
		}
		if lines++; strings.HasPrefix(line, "- ") {
			dashed++
		}
		marked = marked || strings.ContainsAny(line, ":[{<")
	}
	return lines, dashed, marked
}

// plainlyOwn spares the usual file the cost of compiling the signatures.
func plainlyOwn(text string) bool {
	return strings.Contains("\n"+text, "\nlinks:") && !strings.Contains(text, "\ntopology:")
}
