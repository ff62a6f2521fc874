package formats

import (
	"slices"
	"strings"
	"unicode"

	"routelab/lab/internal/topology/values"
)

// A table is an edge list or a cost matrix, typed by hand or saved from a spreadsheet.

// delimiters are in order of preference. A space stands for any run of blanks.
const delimiters = "\t;|, "

// maxTitle is the greatest number of lines above a table.
const maxTitle = 10

// row is a line of a table that is not blank or a comment.
type row struct {
	text string
	line int
}

func readTable(text string) (*Graph, error) {
	var rows []row
	number, open := 0, 0 // open counts the lines of a quoted cell
	for line := range strings.Lines(text) {
		number++
		switch bare := strings.TrimSpace(line); {
		case open > maxTitle:
			return nil, values.ErrorAt(rows[len(rows)-1].line, "this quote is never closed")
		case open > 0:
			rows[len(rows)-1].text += " " + bare
			if open++; strings.Count(line, `"`)%2 == 1 {
				open = 0
			}
		case failedFormula(bare) != "":
			return nil, errFailedFormula(number, bare)
		case strings.Trim(bare, delimiters+`"-=+:`) == "": // blank, or a horizontal line
		case isComment(bare), strings.HasPrefix(strings.ToLower(bare), "sep="): // Excel writes a "sep=" line
		case len(rows) > maxEdges:
			return nil, errTooManyEdges(number)
		default:
			rows = append(rows, row{text: strings.TrimSuffix(line, "\n"), line: number})
			if cells, _, _ := strings.Cut(line, " #"); strings.Count(cells, `"`)%2 == 1 {
				open = 1
			}
		}
	}
	if open > 0 {
		return nil, values.ErrorAt(rows[len(rows)-1].line, "this quote is never closed")
	}
	if m, ok := findMatrix(rows); ok {
		return m.graph()
	}
	return readEdgeList(rows)
}

func isComment(line string) bool {
	return strings.HasPrefix(line, "#") || strings.HasPrefix(line, "%") || strings.HasPrefix(line, "//") || strings.HasPrefix(line, "```")
}

// failedFormula returns the spreadsheet error at the start of a line, if any. It looks like a
// comment.
func failedFormula(line string) string {
	for _, failure := range []string{"#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"} {
		if strings.HasPrefix(line, failure) {
			return failure
		}
	}
	return ""
}

func errFailedFormula(number int, line string) error {
	return values.ErrorAt(number, "%s is a formula that failed in the spreadsheet; correct that cell, or delete the row", failedFormula(line))
}

// cell is a value in a row, which takes up the columns from start to before end.
type cell struct {
	text       string
	start, end int
}

// split cuts a row into trimmed cells, without any comment or empty cells at the end. Quotes work
// as in CSV. encoding/csv is not used, because it cannot treat a run of blanks as one delimiter.
func (r row) split(delimiter rune) []cell {
	const mostCells = 5_000 // a matrix any wider would be larger than a file may be
	var cells []cell
	var text []rune
	column, start, quoted, previous := 0, 0, false, ' '
	flush := func() {
		if value := strings.TrimSpace(string(text)); value != "" || delimiter != ' ' {
			cells = append(cells, cell{value, start, column})
		}
		text = text[:0]
	}
	for _, c := range r.text {
		if c == '#' && !quoted && unicode.IsSpace(previous) && delimiter == ' ' || len(cells) > mostCells {
			break
		}
		switch {
		case c == '"' && (quoted || previous == '"' || previous == delimiter || unicode.IsSpace(previous) && len(text) == 0):
			if quoted = !quoted; quoted && previous == '"' {
				text = append(text, c)
			}
		case !quoted && (c == delimiter || delimiter == ' ' && unicode.IsSpace(c)):
			flush()
			start = column + 1
		case len(text) > 0 || !unicode.IsSpace(c):
			text = append(text, c)
		}
		column, previous = column+1, c
	}
	flush()
	for len(cells) > 0 && cells[len(cells)-1].text == "" {
		cells = cells[:len(cells)-1]
	}
	if delimiter == '|' && strings.HasPrefix(strings.TrimSpace(r.text), "|") && len(cells) > 0 {
		return cells[1:] // Markdown's left border
	}
	return cells
}

// words returns the text of a row's cells, without any arrow between the first two.
func (r row) words(delimiter rune) []string {
	var words []string
	for _, c := range r.split(delimiter) {
		words = append(words, c.text)
	}
	if len(words) > 2 && words[1] != "" && strings.Trim(words[1], "<->–→↔") == "" {
		return slices.Delete(words, 1, 2)
	}
	return words
}

// chooseDelimiter returns the delimiter that makes the rows look most like links. So the comma in
// "a b 1,5" is a decimal comma, and the space in "New York,Boston" is part of a name.
func chooseDelimiter(rows []row) rune {
	const sample = 200
	best, most := ' ', 0
	for _, delimiter := range delimiters {
		score := 0
		for _, r := range rows[:min(len(rows), sample)] {
			score += linkScore(r.words(delimiter), delimiter)
		}
		if score > most {
			best, most = delimiter, score
		}
	}
	return best
}

// linkScore is 2 for two names and a number, 1 for two names, and else 0.
func linkScore(words []string, delimiter rune) int {
	for len(words) > 0 && words[0] == "" {
		words = words[1:]
	}
	switch {
	case len(words) < 2, words[1] == "", delimiter == ' ' && strings.ContainsAny(words[0]+words[1], ",;|"):
		return 0
	case slices.ContainsFunc(words[2:], isNumber):
		return 2
	}
	return 1
}
