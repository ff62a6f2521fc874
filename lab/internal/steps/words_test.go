package steps

import (
	"slices"
	"testing"
)

func TestWordsAreSplitAsInAShell(t *testing.T) {
	for line, want := range map[string][]string{
		`a  b`:                 {"a", "b"},
		`'a  "b"' ""`:          {`a  "b"`, ""},
		`"a\"b\\c\d" '\d'`:     {`a"b\c\d`, `\d`},
		`a\ b c\|d`:            {"a b", "c|d"},
		`--output='^x|y$' $é*`: {"--output=^x|y$", "$é*"},
		"a \\\n b":             {"a", "b"},
	} {
		if got, err := shellWords(line); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %q and %v, want %q", line, got, err, want)
		}
	}
	for _, line := range []string{`a | b`, `a>b`, `a && b`, `a; b`, `"a`, `'a\''`} {
		if got, err := shellWords(line); err == nil {
			t.Errorf("%s: got %q, want an error", line, got)
		}
	}
}
