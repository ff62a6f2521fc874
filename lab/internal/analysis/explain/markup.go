package explain

import (
	"slices"
	"strings"

	"routelab/lab/internal/text"
)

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

// writeLaTeX writes a fragment for \input, in ASCII and with no need of a package.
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
