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

// format is recognised by its signature, a pattern in the text, or else by the file's extension.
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

// Detect returns the reader for a file, or nil if the file is in the lab's own format. The content
// matters more than the extension, which is often .txt or missing.
func Detect(name, text string) Reader {
	if isRelationships(text) {
		return readRelationships
	}
	extension := strings.ToLower(filepath.Ext(name))
	lines, dashed, marked := scanLines(text)
	if dashed > 0 && dashed == lines || looksLikeOwnFormat(text) {
		return nil
	}
	if !marked && dashed == 0 && lines > 1 {
		return readTable
	}
	// A signature comes early in a file, and searching many megabytes would be slow.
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

// scanLines counts the lines that are not blank or comments, and those that start like an item of a
// YAML list. marked is true if the text has a colon or an opening bracket. Without one, it can only
// be a table.
func scanLines(text string) (lines, dashed int, marked bool) {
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

// looksLikeOwnFormat quickly recognises a usual topology file, which saves compiling the signatures.
func looksLikeOwnFormat(text string) bool {
	return strings.Contains("\n"+text, "\nlinks:") && !strings.Contains(text, "\ntopology:")
}
