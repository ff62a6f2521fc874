package text

import (
	"strings"
	"testing"
	"time"
)

func TestTableAlignsAndDropsEmptyColumns(t *testing.T) {
	var out strings.Builder
	table := NewTable("to", "note", "cost", "via").AlignRight(2)
	table.Row("東京", "", "12345", "x")
	table.Row("\x1b[1mu\x1b[0m", "", "2", "")
	NewWriter(&out).Indented().Table(table)
	want := "  to     cost  via\n  東京  12345  x\n  \x1b[1mu\x1b[0m         2\n"
	if out.String() != want {
		t.Errorf("got\n%s\nwant\n%s", out.String(), want)
	}
}

func TestWords(t *testing.T) {
	for _, c := range [][2]string{
		{Duration(42 * time.Microsecond), "0.04 ms"},
		{Duration(2540 * time.Microsecond), "2.5 ms"},
		{Duration(999900 * time.Microsecond), "1.0 s"},
		{Duration(90 * time.Second), "1m30s"},
		{Count(1, "link"), "1 link"},
		{Count(1002003, "route"), "1,002,003 routes"},
		{List(strings.Fields("a b c")), "a, b and c"},
		{List(strings.Fields("a b c d e f g h i j")), "a, b, c, d, e, f, g, h and 2 more"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestHint(t *testing.T) {
	words := []string{"links", "routers", "routing", "u", "v"}
	for word, want := range map[string]string{
		"lniks":   `did you mean "links"?`,
		"LINK":    `did you mean "links"?`,
		"routng":  `did you mean "routing"?`,
		"rou":     `did you mean "routers"?`,
		"uu":      `did you mean "u"?`,
		"q":       "choose from links, routers, routing, u, v",
		"bridges": "choose from links, routers, routing, u, v",
	} {
		if got := Hint(word, words); got != want {
			t.Errorf("Hint(%q) = %s, want %s", word, got, want)
		}
	}
}
