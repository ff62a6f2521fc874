package text

import (
	"regexp"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/text/width"
)

// Table collects rows to be printed in aligned columns.
type Table struct {
	header []string
	right  map[int]bool
	rows   [][]string
}

// NewTable starts a table with these column headings, or with none.
func NewTable(header ...string) *Table {
	return &Table{header: header, right: map[int]bool{}}
}

// AlignRight makes the given columns, counted from 0, line up as numbers do.
func (t *Table) AlignRight(columns ...int) *Table {
	for _, column := range columns {
		t.right[column] = true
	}
	return t
}

// Row adds a row. Its cells may be coloured.
func (t *Table) Row(cells ...string) { t.rows = append(t.rows, cells) }

// Table prints a table. It leaves out a column that is empty in every row.
func (w *Writer) Table(t *Table) {
	if w.sheet != nil {
		w.sheet.addTable(t)
		return
	}
	var widths []int
	for _, row := range t.rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], Width(cell))
		}
	}
	for i, heading := range t.header {
		if i < len(widths) && widths[i] > 0 {
			widths[i] = max(widths[i], Width(heading))
		}
	}
	if len(t.header) > 0 {
		w.Line("%s", w.Dim(t.layOut(t.header, widths)))
	}
	for _, row := range t.rows {
		w.Line("%s", t.layOut(row, widths))
	}
}

func (t *Table) layOut(row []string, widths []int) string {
	var cells []string
	for i, cell := range row {
		if i >= len(widths) || widths[i] == 0 {
			continue
		}
		padding := strings.Repeat(" ", widths[i]-Width(cell))
		if t.right[i] {
			cells = append(cells, padding+cell)
		} else {
			cells = append(cells, cell+padding)
		}
	}
	return strings.TrimRight(strings.Join(cells, "  "), " ")
}

var colourCode = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("\x1b\\[[0-9]+m") })

// Width returns the number of terminal columns that s fills.
func Width(s string) int {
	columns := 0
	for _, r := range colourCode().ReplaceAllString(s, "") {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}
