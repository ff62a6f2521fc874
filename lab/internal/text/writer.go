// Package text lays out what the lab says to people: colour, tables,
// durations, counts and progress.
package text

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// Writer prints lines, in colour where that is welcome. It keeps the first
// error, so that a report need not check each line.
type Writer struct {
	out    io.Writer
	colour bool
	indent string
	err    *error
	// sheet, if set, collects the lines and tables.
	sheet *Sheet
}

// NewWriter returns a Writer that uses colour only on a terminal, and honours NO_COLOR.
func NewWriter(out io.Writer) *Writer {
	colour := isTerminal(out) && os.Getenv("NO_COLOR") == ""
	return &Writer{out: out, colour: colour, err: new(error)}
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

// Indented returns a Writer to the same place whose lines start further in.
func (w *Writer) Indented() *Writer {
	inner := *w
	inner.indent += "  "
	return &inner
}

// Line prints one formatted line.
func (w *Writer) Line(format string, args ...any) {
	line := strings.TrimRight(w.indent+fmt.Sprintf(format, args...), " ")
	if w.sheet.addLine(line); *w.err == nil {
		_, *w.err = io.WriteString(w.out, line+"\n")
	}
}

// Blank prints an empty line.
func (w *Writer) Blank() { w.Line("") }

// Verdict prints a line behind a tick or a cross.
func (w *Writer) Verdict(ok bool, format string, args ...any) {
	mark := w.Good("✓")
	if !ok {
		mark = w.Bad("✗")
	}
	w.Line("%s %s", mark, fmt.Sprintf(format, args...))
}

// Err returns the first error met in writing.
func (w *Writer) Err() error { return *w.err }

// Bold marks a heading, or the figure that matters.
func (w *Writer) Bold(s string) string { return w.paint("1", s) }

// Dim marks what may be skipped.
func (w *Writer) Dim(s string) string { return w.paint("2", s) }

// Good marks a success.
func (w *Writer) Good(s string) string { return w.paint("32", s) }

// Bad marks a failure.
func (w *Writer) Bad(s string) string { return w.paint("31", s) }

// Accent marks a command that the reader could type.
func (w *Writer) Accent(s string) string { return w.paint("36", s) }

func (w *Writer) paint(code, s string) string {
	if !w.colour || s == "" {
		return s
	}
	return "\x1b[" + code + "m" + s + "\x1b[0m"
}
