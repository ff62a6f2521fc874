// Package values reads and writes the single values of a topology, such as a number
// or a delay, and builds the errors about them. Files, flags and importers all use
// it, so they accept the same spellings.
//
// values.go has the errors, words and numbers. units.go has the numbers with a unit.
package values

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
)

// Errorf returns an error with the exit status for bad input.
func Errorf(format string, args ...any) error { return exit.Errorf(exit.BadInput, format, args...) }

// LineError is an error on a line of a file. Line is 0 if it concerns the whole file.
// Topology.Locate puts the file's name and the line before the text.
type LineError struct {
	Line int
	Text string
}

func (e *LineError) Error() string { return e.Text }

// ErrorAt returns a LineError.
func ErrorAt(line int, format string, args ...any) error {
	return &LineError{line, fmt.Sprintf(format, args...)}
}

// At attaches a line to an error. It returns nil if err is nil.
func At(line int, err error) error {
	if err == nil {
		return nil
	}
	return &LineError{line, err.Error()}
}

// Quote shortens and escapes a user's text, so that it is safe to show in a message.
func Quote(text string) string {
	const longest = 100
	if len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "..."
	}
	return strconv.Quote(text)
}

// Choose returns the choice that equals word, ignoring letter case. The choices are in lower case.
func Choose(what, word string, choices []string) (string, error) {
	if word := strings.ToLower(strings.TrimSpace(word)); slices.Contains(choices, word) {
		return word, nil
	}
	return "", Errorf("unknown %s %s; %s", what, Quote(word), text.Hint(word, choices))
}

// ParseInt reads a whole number within bounds. what names it in error messages.
func ParseInt(what, text string, lowest, highest int) (int, error) {
	n, err := strconv.Atoi(strings.TrimSuffix(strings.TrimSuffix(text, ".0"), ",0")) // some programs write 3 as 3.0
	if err != nil || n < lowest || n > highest {
		return 0, Errorf("bad %s %s; use a whole number from %d to %d", what, Quote(text), lowest, highest)
	}
	return n, nil
}

// ParseNumber reads a finite number with a decimal point or a decimal comma. It also accepts
// thousands separators where they are not ambiguous, as in 1,234.5 or 1,234,567.
func ParseNumber(text string) (float64, bool) {
	point, comma := strings.LastIndexByte(text, '.'), strings.LastIndexByte(text, ',')
	switch {
	case comma >= 0 && (point > comma || strings.Count(text, ",") > 1):
		text = ungroup(text, ",")
	case point >= 0 && comma > point:
		text = ungroup(text, ".")
	case strings.Contains(text, " "):
		text = ungroup(text, " ")
	}
	n, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return n, err == nil && !math.IsInf(n, 0) && !math.IsNaN(n) && !strings.ContainsAny(text, "xX_")
}

// ungroup removes thousands separators. It returns "" unless three digits follow each one.
func ungroup(text, mark string) string {
	groups := strings.Split(text, mark)
	for _, group := range groups[1:] {
		if digits := len(group) - len(strings.TrimLeft(group, "0123456789")); digits != 3 {
			return ""
		}
	}
	return strings.Join(groups, "")
}

// FormatDecimal writes a number exactly, without an exponent.
func FormatDecimal(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }

// AppendNew appends a value unless the list already has it.
func AppendNew[T comparable](values []T, value T) []T {
	if slices.Contains(values, value) {
		return values
	}
	return append(values, value)
}
