package text

import (
	"io"
	"slices"
)

// Sheet is a report as data, for a page to lay out. Its text keeps the colour codes of a terminal.
type Sheet []Block

// Block is a line or a table.
type Block struct {
	Line   string     `json:"line,omitempty"`
	Header []string   `json:"header,omitempty"`
	Right  []int      `json:"right,omitempty"`
	Rows   [][]string `json:"rows,omitempty"`
}

// SheetOf collects what print writes.
func SheetOf(print func(*Writer)) Sheet {
	sheet := Sheet{}
	print(&Writer{out: io.Discard, colour: true, err: new(error), sheet: &sheet})
	return sheet
}

func (s *Sheet) addLine(line string) {
	if s != nil && line != "" {
		*s = append(*s, Block{Line: line})
	}
}

func (s *Sheet) addTable(t *Table) {
	block := Block{Header: t.header, Rows: t.rows}
	for column := range t.right {
		block.Right = append(block.Right, column)
	}
	if slices.Sort(block.Right); len(t.rows) > 0 {
		*s = append(*s, block)
	}
}
