package daemon

import (
	"strings"
	"testing"
)

func TestMerge(t *testing.T) {
	lines := func(words string) string { return strings.ReplaceAll(words, " ", "\n") + "\n" }
	const base, conflict = "a b c d", ""
	for _, c := range []struct{ edited, next, want string }{
		{base, "a B c d", "a B c d"},
		{"a b c d note", base, "a b c d note"},
		{"note a b c", "a B c d", "note a B c"},
		{"a b note c d", "a B c d", "a B note c d"},
		{"a note b c d", "a B c d", "a note B c d"},
		{"a B c D", "a B c d", "a B c D"},
		{"A b c d", "a b c d e", "A b c d e"},
		{"a mine c d", "a B c d", conflict},
		{"a c d", "a B c d", conflict},
	} {
		if got, ok := merge(lines(base), lines(c.edited), lines(c.next)); ok != (c.want != conflict) || ok && got != lines(c.want) {
			t.Errorf("%q and %q give %q (%v), want %q", c.edited, c.next, got, ok, c.want)
		}
	}
}
