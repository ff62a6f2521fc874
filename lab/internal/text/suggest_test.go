package text

import "testing"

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
