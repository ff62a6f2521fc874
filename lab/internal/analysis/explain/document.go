package explain

import (
	"fmt"
	"slices"
	"strings"

	"routelab/lab/internal/text"
)

// Document is an explanation laid out for people to read. Print writes it in any of the Formats.
type Document struct{ blocks []any }

// The kinds of block.
type (
	heading   string
	paragraph string
	list      []string
	// figure is a drawing made of characters, which needs a fixed-width font.
	figure []string
	table  struct {
		header []string
		// right lists the columns that are aligned to the right.
		right []int
		rows  [][]string
	}
)

const infinity = "∞"

// These control characters mark bold text and subscripts, and each format replaces them with its own
// markup. No name can contain them.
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
	indented := w.Indented()
	switch b := block.(type) {
	case heading:
		w.Line("%s", w.Bold(string(b)))
	case paragraph:
		indented.Line("%s", set(string(b)))
	case list:
		writeEach(indented, "%s", b, set)
	case figure:
		writeEach(indented, "%s", b, set)
	case table:
		t := text.NewTable(b.header...).AlignRight(b.right...)
		for _, row := range b.rows {
			t.Row(setAll(row, set)...)
		}
		indented.Table(t)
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

func writeMarkdown(w *text.Writer, block any) {
	set := strings.NewReplacer(
		beginStrong, "**", endStrong, "**", beginSubscript, "<sub>", endSubscript, "</sub>",
		"_", `\_`, "[", `\[`, "]", `\]`, "#", `\#`, "|", `\|`, "*", `\*`, "<", `\<`, `\`, `\\`,
	).Replace
	row := func(cells []string) { w.Line("| %s |", strings.Join(setAll(cells, set), " | ")) }
	switch b := block.(type) {
	case heading:
		w.Line("## %s", set(string(b)))
	case paragraph:
		w.Line("%s", set(string(b)))
	case list:
		writeEach(w, "- %s", b, set)
	case figure:
		w.Line("```\n%s\n```", strings.Join(b, "\n"))
	case table:
		row(b.header)
		w.Line("|%s", b.alignments("---|", "--:|"))
		for _, cells := range b.rows {
			row(cells)
		}
	}
}

// writeLaTeX writes a fragment for \input. It uses only ASCII and needs no LaTeX package.
func writeLaTeX(w *text.Writer, block any) {
	set := strings.NewReplacer(
		beginStrong, `\textbf{`, endStrong, "}", beginSubscript, `\textsubscript{`, endSubscript, "}",
		infinity, `$\infty$`, "→", `$\to$`, "N'", `$N'$`, "--", "-{}-", "[", "{[}", "]", "{]}",
		"_", `\_`, "#", `\#`, "%", `\%`, "&", `\&`, "$", `\$`, "{", `\{`, "}", `\}`, `\`, `\textbackslash{}`,
	).Replace
	row := func(cells []string) { w.Line(`%s \\`, strings.Join(setAll(cells, set), " & ")) }
	switch b := block.(type) {
	case heading:
		w.Line(`\subsection*{%s}`, set(string(b)))
	case paragraph:
		w.Line("%s", set(string(b)))
	case list:
		w.Line(`\begin{itemize}`)
		writeEach(w, `\item %s`, b, set)
		w.Line(`\end{itemize}`)
	case figure:
		w.Line(`\begin{verbatim}`)
		writeEach(w, "%s", b, strings.NewReplacer("├", "+", "└", "+", "─", "-", "│", "|").Replace)
		w.Line(`\end{verbatim}`)
	case table:
		const rowsToAPage = 40 // a tabular cannot break across pages
		for rows := range slices.Chunk(b.rows, rowsToAPage) {
			w.Line(`\noindent\begin{tabular}{%s}`, b.alignments("l", "r"))
			row(b.header)
			w.Line(`\hline`)
			for _, cells := range rows {
				row(cells)
			}
			w.Line(`\end{tabular}\par\medskip`)
		}
	}
}

func (t table) alignments(left, right string) string {
	all := slices.Repeat([]string{left}, len(t.header))
	for _, column := range t.right {
		all[column] = right
	}
	return strings.Join(all, "")
}
