package explain

import (
	"fmt"
	"strings"

	"routelab/lab/internal/text"
)

// Document is an explanation laid out for people, in no format yet.
type Document struct{ blocks []any }

// The kinds of block.
type (
	heading   string
	paragraph string
	list      []string
	// figure is lines that must keep their columns.
	figure []string
	table  struct {
		header []string
		// right are the columns that line up as numbers do.
		right []int
		rows  [][]string
	}
)

const infinity = "∞"

// Control characters, which no name holds, mark what each format sets in its own way.
const (
	beginStrong, endStrong       = "\x01", "\x02"
	beginSubscript, endSubscript = "\x03", "\x04"
)

func strong(s string) string    { return beginStrong + s + endStrong }
func subscript(s string) string { return beginSubscript + s + endSubscript }

func (d *Document) add(block any) {
	if t, ok := block.(table); !ok || len(t.rows) > 0 {
		d.blocks = append(d.blocks, block)
	}
}

func (d *Document) heading(format string, args ...any) { d.add(heading(fmt.Sprintf(format, args...))) }

func (d *Document) list(items []string) {
	if len(items) > 0 {
		d.add(list(items))
	}
}

// Formats lists the formats that Print takes.
func Formats() []string { return []string{"text", "markdown", "latex"} }

// Print writes the document in one of the Formats.
func (d Document) Print(w *text.Writer, format string) {
	write := map[string]func(*text.Writer, any){"text": writeText, "markdown": writeMarkdown, "latex": writeLaTeX}[format]
	for i, block := range d.blocks {
		if i > 0 {
			w.Blank()
		}
		write(w, block)
	}
}

func writeText(w *text.Writer, block any) {
	on, off, _ := strings.Cut(w.Bold("|"), "|")
	set := strings.NewReplacer(beginStrong, on, endStrong, off, beginSubscript, "", endSubscript, "").Replace
	inner := w.Indented()
	switch b := block.(type) {
	case heading:
		w.Line("%s", w.Bold(string(b)))
	case paragraph:
		inner.Line("%s", set(string(b)))
	case list:
		writeEach(inner, "%s", b, set)
	case figure:
		writeEach(inner, "%s", b, set)
	case table:
		t := text.NewTable(b.header...).AlignRight(b.right...)
		for _, row := range b.rows {
			t.Row(setAll(row, set)...)
		}
		inner.Table(t)
	}
}

func writeEach(w *text.Writer, format string, lines []string, set func(string) string) {
	for _, line := range lines {
		w.Line(format, set(line))
	}
}

func setAll(cells []string, set func(string) string) []string {
	all := make([]string, len(cells))
	for i, cell := range cells {
		all[i] = set(cell)
	}
	return all
}
