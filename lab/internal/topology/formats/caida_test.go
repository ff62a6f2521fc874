package formats

import "testing"

func FuzzRelationships(f *testing.F) {
	for _, seed := range []string{"# serial-1\n1|2|-1\n2|3|0\n", "1|2|-1|bgp\r\n", "1|2|0\n1|x|7\n", "0|00|0|"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		g, err := readRelationships(text)
		if err == nil && len(g.Edges) > 0 != isRelationships(text) {
			t.Errorf("read %d edges, which detection does not agree with", len(g.Edges))
		}
	})
}
