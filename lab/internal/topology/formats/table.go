package formats

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

	"routelab/lab/internal/topology/values"
)

// A table is a text of rows and cells, typed by hand or saved from a spreadsheet. This file cuts it
// into cells, and layout.go decides what they mean.

// delimiters are in order of preference. A space stands for any run of blanks.
const delimiters = "\t;|, "

// maxTitle is the greatest number of lines above a table.
const maxTitle = 10

// maxCells bounds a row. A matrix any wider would be larger than a file may be.
const maxCells = 5_000

// table holds the rows of a file, and what all layouts need to know about them.
type table struct {
	rows     []row
	comments int
	// endMark is a last line such as END, which is not among the rows, or nil.
	endMark *row
	// forced is true if the user chose the layout. It then need not be likely, only possible.
	forced bool
	// header is nil if no row is made of column names.
	header *header
	// starts counts how often each word, in lower case, is one of the first two in a row.
	starts map[string]int
}

// row is a line of a table that is not blank or a comment.
type row struct {
	text string
	line int
}

func (r row) quoted() string { return quote(strings.TrimSpace(r.text)) }

func newTable(text string, forced bool) (*table, error) {
	t := &table{forced: forced, starts: map[string]int{}}
	if t.rows = bracketedRows(text); t.rows == nil {
		if err := t.readLines(text); err != nil {
			return nil, err
		}
	}
	if last := len(t.rows) - 1; last > 0 && inWordList("end eof -1", strings.ToLower(strings.TrimSpace(t.rows[last].text))) {
		t.rows, t.endMark = t.rows[:last], &t.rows[last]
	}
	for _, r := range t.rows {
		fields := r.fields()
		for _, field := range fields[:min(len(fields), 2)] {
			t.starts[strings.ToLower(field)]++
		}
	}
	t.header = t.findHeader()
	return t, nil
}

func (t *table) readLines(text string) error {
	number, open := 0, 0 // open counts the lines of a quoted cell
	for line := range strings.Lines(text) {
		if number++; open > maxTitle {
			break
		}
		switch bare := strings.TrimSpace(line); {
		case open > 0:
			t.rows[len(t.rows)-1].text += " " + bare
			if open++; strings.Count(line, `"`)%2 == 1 {
				open = 0
			}
		case failedFormula(bare) != "":
			return errFailedFormula(number, bare)
		case strings.Trim(bare, delimiters+`"-=+:`) == "": // blank, or a horizontal line
		case isComment(bare), strings.HasPrefix(strings.ToLower(bare), "sep="): // Excel writes a "sep=" line
			t.comments++
		case len(t.rows) > maxEdges:
			return errTooManyEdges(number)
		default:
			t.rows = append(t.rows, row{text: strings.TrimSuffix(line, "\n"), line: number})
			if cells, _, _ := strings.Cut(line, " #"); strings.Count(cells, `"`)%2 == 1 {
				open = 1
			}
		}
	}
	if open > 0 {
		return values.ErrorAt(t.rows[len(t.rows)-1].line, "this quote is never closed")
	}
	return nil
}

var (
	innerBrackets = pattern(`[\[({][^\[\](){}]*[\])}]`)
	assignment    = pattern(`\A\s*\w+\s*=`)
)

// bracketedRows returns the rows of a table that is written as in a program, such as
// [[0, 2], [2, 0]] or ("a", "b", 2) on each line. It returns nil for any other text.
func bracketedRows(text string) []row {
	if !strings.ContainsAny(text, "[({") || strings.Contains(text, ":") {
		return nil
	}
	var rows []row
	lines, end := lineCounter{text: text}, len(assignment().FindString(text))
	const punctuation = "[](){},; \t\n"
	if first := strings.TrimSpace(text[end:]); first == "" || !strings.Contains("[({", first[:1]) {
		return nil
	}
	for _, span := range innerBrackets().FindAllStringIndex(text, maxEdges+1) {
		if span[0] < end || strings.Trim(text[end:span[0]], punctuation) != "" {
			return nil
		}
		cells := strings.NewReplacer("'", `"`, "\n", " ").Replace(text[span[0]+1 : span[1]-1])
		rows, end = append(rows, row{cells, lines.at(span[0])}), span[1]
	}
	if len(rows) < 2 || strings.Trim(text[end:], punctuation) != "" {
		return nil
	}
	return rows
}

// fields cuts a row at every delimiter and at all punctuation, without any comment.
func (r row) fields() []string {
	text, _, _ := strings.Cut(r.text, " #")
	return strings.FieldsFunc(text, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(`,;|:=()[]{}'"`, c) })
}

// recurs reports whether a word from the start of one row is at the start of another too, as the
// name of a node is likely to be.
func (t *table) recurs(word string) bool { return t.starts[strings.ToLower(word)] > 1 }

// mayBeTitle reports whether a row is unlike a link and unlike a row of costs.
func (t *table) mayBeTitle(r row) bool {
	fields := r.fields()
	switch {
	case all(fields, isCost):
		return false
	case len(fields) == 2:
		return !t.recurs(fields[0])
	case len(fields) > 2 && isNumber(fields[2]):
		return !t.recurs(fields[0]) && !t.recurs(fields[1])
	}
	return true
}

func all[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}

// wholeNumbers returns the values of words that are all digits, or else nil.
func wholeNumbers(words []string) (numbers []int) {
	for _, word := range words {
		n, err := strconv.Atoi(word)
		if err != nil || !isDigits(word) {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}

func inWordList(words, word string) bool {
	return word != "" && !strings.Contains(word, " ") && strings.Contains(" "+words+" ", " "+word+" ")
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
	var cells []cell
	var text []rune
	column, start, quoted, previous := 0, 0, false, ' '
	flush := func() {
		if value := strings.TrimSpace(string(text)); value != "" || delimiter != ' ' {
			cells = append(cells, cell{value, start, column})
		}
		text = text[:0]
	}
	hashes := 0
	for _, c := range r.text {
		if c == '#' {
			hashes++
		}
		// Between other delimiters than spaces, a name may hold a #. So there a comment must follow a number.
		comment := c == '#' && !quoted && unicode.IsSpace(previous) && (delimiter == ' ' || hashes == 1 && isNumber(strings.TrimSpace(string(text))))
		if comment || len(cells) > maxCells {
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
	hasDelimiter := func(word string) bool { return strings.ContainsAny(word, ",;|") && !isNumber(word) }
	hasInnerComma := func(word string) bool { return strings.Contains(word, ",") && strings.Trim(word, ",") == word }
	switch {
	case len(words) < 2, words[1] == "":
		return 0
	case delimiter == ' ' && len(words) == 3 && all(words[:2], hasInnerComma) && !isNumber(words[0]) && isNumber(words[2]): // Lund,SE Turku,FI 2
		return 2
	case delimiter == ' ' && (strings.ContainsAny(words[0]+words[1], ",;|") || slices.ContainsFunc(words, hasDelimiter)):
		return 0
	case slices.ContainsFunc(words[2:], isNumber):
		return 2
	}
	return 1
}
