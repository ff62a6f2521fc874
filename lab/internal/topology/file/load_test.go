package file

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
	"routelab/topofiles"
)

// linksOf writes links as "u:2 v:2", with a star after a host.
func linksOf(t *topology.Topology) string {
	var links []string
	for _, link := range t.Links {
		var ends []string
		for _, end := range link.Ends {
			node := t.Nodes[end.Node]
			if node.Host {
				node.Name += "*"
			}
			ends = append(ends, fmt.Sprintf("%s:%d", node.Name, end.Cost))
		}
		links = append(links, strings.Join(ends, " "))
	}
	return strings.Join(links, ", ")
}

func TestParse(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune("- u v 2\r\n")) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for text, want := range map[string]string{
		"- u v 2\n- V w\n- u v":                              "u:2 v:2, v:1 w:1, u:1 v:1",
		"- {ends: [no, 010, null, y], cost: 010}":            "no:10 010:10 null:10 y:10",
		"LINKS: [{Ends: [a, b], COST: [1, 5]}]\nsteps:":      "a:1 b:5",
		"links: [h1 U]\nhosts: [H1]\nrouters: {u: , v: {}}":  "H1*:1 u:1",
		"- &l {ends: [a, b], cost: 3}\n- *l":                 "a:3 b:3, a:3 b:3",
		"\ufeff---\r\nlinks:\r\n  -   u \t v  2 \r\n\r\n---": "u:2 v:2",
		"routers: [a-b]\nlinks: [a-b 2]":                     "a-b:1 2:1",
		string(wide):                                         "u:2 v:2",
	} {
		topo, err := Parse("t.yaml", []byte(text))
		if err != nil {
			t.Errorf("%q: %v", text, err)
		} else if got := linksOf(topo); got != want {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
	}
}

func TestBadFiles(t *testing.T) {
	for _, c := range []struct{ text, place, fix string }{
		{"", "t.yaml: ", "no links"},
		{"u v 2", "t.yaml:1:", `"- u v 2"`},
		{"name: a\nlniks: []", "t.yaml:2:", `did you mean "links"?`},
		{"links: [a b]\nLinks: [c d]", "t.yaml:2:", "already given on line 1"},
		{"routing: opsf", "t.yaml:1:", `did you mean "ospf"?`},
		{"novel: 1\nversion: 2", "t.yaml:2:", "format version 2"},
		{"name: ../x", "t.yaml:1:", `try "x"`},
		{"dv:\n  infinity: 1", "t.yaml:2:", "from 2 to"},
		{"- a b\n- a b 0", "t.yaml:2:", "from 1 to 65535"},
		{"- a b 65536", "t.yaml:1:", "from 1 to 65535"},
		{"- a b 1.5", "t.yaml:1:", "whole number"},
		{"- a b c", "t.yaml:1:", "for a LAN"},
		{"- u-v 2", "t.yaml:1:", `did you mean "u v 2"?`},
		{"- a A", "t.yaml:1:", "twice"},
		{"- a;b c", "t.yaml:1:", `try "a-b"`},
		{"- a 10.0.0.1", "t.yaml:1:", "is an address"},
		{"- [a, b, 2]", "t.yaml:1:", "{ends: [u, v], cost: 2}"},
		{"- {ends: [a]}", "t.yaml:1:", "two or more ends"},
		{"- {ends: [a, b, c], cost: [1, 2]}", "t.yaml:1:", "2 costs for 3 ends"},
		{"- {ends: [a, b], cost: 1,5}", "t.yaml:1:", "cost: [1, 5]"},
		{"- u -- v", "t.yaml:1:", "only a space"},
		{"- a b\n- {ends: [a, b}\n- c d", "t.yaml:2:", "not closed"},
		{"```yaml\n- a b\n```", "t.yaml:1:", "remove the lines"},
		{"- {ends: [a, b], subnet: 10.1.1.1/24}", "t.yaml:1:", "did you mean 10.1.1.0/24?"},
		{"- {ends: [a, b], subnet: 127.0.0.0/24}", "t.yaml:1:", "not routed"},
		{"- {ends: [a, b, c], subnet: 10.1.1.0/30}", "t.yaml:1:", "use a /29"},
		{"- {ends: [a, b], subnet: 10.1.1.0/24}\n- {ends: [a, b], subnet: 10.0.0.0/8}", "t.yaml:2:", "on line 1"},
		{"routers: [a]\nhosts: [A]", "t.yaml:2:", "both a router"},
		{"hosts: [h]\nlinks: [a b]", "t.yaml:1:", "on no link"},
		{"links: [a b]\nsteps:\n- link: down", "t.yaml:3:", "one line of text"},
		{"links:\n\t- a b", "t.yaml:2:", "spaces, not tabs"},
		{"- a b\n---\n- c d", "t.yaml:2:", "second YAML document"},
		{"- &a {ends: *a}", "t.yaml:1:", "nested too deeply"},
		{"- a b\n\x00\x01- c d", "t.yaml: ", "not a text file"},
		{strings.Repeat("- a b\n", topology.MaxLinks+1), "t.yaml:50001:", "too many links"},
	} {
		_, err := Parse("t.yaml", []byte(c.text))
		if exit.StatusOf(err) != exit.BadInput || !strings.HasPrefix(err.Error(), c.place) || !strings.Contains(err.Error(), c.fix) {
			t.Errorf("%.60q: got %v, want bad input at %s with %s", c.text, err, c.place, c.fix)
		}
	}
}

func TestGenerators(t *testing.T) {
	for arg, want := range map[string]string{
		"line:1":       "line1 1 0",
		"line:4":       "line4 4 3",
		"Ring:8":       "ring8 8 8",
		"star:40":      "star40 40 39",
		"mesh:5":       "mesh5 5 10",
		"grid:3X4":     "grid3x4 12 17",
		"fattree:4":    "fattree4 20 32",
		"random:2":     "random2 2 1",
		"random:20,7":  "random20-7 20 30",
		"grid:100x100": "grid100x100 10000 19800",
	} {
		topo, err := Load(arg, Overrides{})
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(topo.Name, " ", len(topo.Nodes), len(topo.Links)); got != want {
			t.Errorf("%s: name, nodes and links are %s, want %s", arg, got, want)
		}
	}
	random := func(arg string) string {
		topo, _ := Load(arg, Overrides{})
		return linksOf(topo)
	}
	if random("random:9") != random("random:9,1") || random("random:9") == random("random:9,2") {
		t.Error("a random graph must follow from its seed")
	}
}

func TestBadArguments(t *testing.T) {
	for arg, want := range map[string]string{
		"mesh:1000000":               "too large",
		"mesh:400":                   "too large",
		"fattree:100":                "too large",
		"grid:2x9223372036854775807": "too large",
		"ring:99999999999999999999":  "too large",
		"ring:2":                     "at least 3",
		"ring":                       "as in ring:8",
		"grid:3":                     "as in grid:3x3",
		"grid:3x0":                   "at least 1",
		"fattree:3":                  "even",
		"rnig:5":                     `did you mean "ring"?`,
		"djikstra":                   `the example "dijkstra"`,
		"lod.go":                     `did you mean "load.go"?`,
		".":                          "directory",
	} {
		if _, err := Load(arg, Overrides{}); exit.StatusOf(err) != exit.BadInput || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want bad input with %s", arg, err, want)
		}
	}
}

func TestNamesAndOverrides(t *testing.T) {
	file := filepath.Join(t.TempDir(), "My Lab (2).yml")
	if err := os.WriteFile(file, []byte("routing: RIP\nrouters: [lone]\nlinks: [north south]\nsteps:\n- check"), 0o600); err != nil {
		t.Fatal(err)
	}
	topo, err := Load(file, Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	want := []any{"My-Lab-2", protocols.RIP, []topology.Step{{Text: "check", Line: 5}}, []string{"no link leads to lone"}}
	if diff := cmp.Diff(want, []any{topo.Name, topo.Routing, topo.Steps, topo.Notes}); diff != "" {
		t.Error(diff)
	}
	if _, err := topo.Lookup("nrth"); err == nil || !strings.Contains(err.Error(), `did you mean "north"?`) {
		t.Errorf("Lookup: %v", err)
	}
	if topo, err := Load(file, Overrides{Name: "x", Routing: "DV"}); err != nil || topo.Name != "x" || topo.Routing != protocols.DV {
		t.Errorf("with overrides: %+v, %v", topo, err)
	}
	for _, o := range []Overrides{{Name: "a/b"}, {Name: "-x"}, {Name: ".."}, {Routing: "bgp"}} {
		if _, err := Load(file, o); exit.StatusOf(err) != exit.BadInput {
			t.Errorf("%+v: got %v, want bad input", o, err)
		}
	}
}

func TestExamplesAndManual(t *testing.T) {
	for _, example := range topofiles.List() {
		topo, err := Load(example.Name, Overrides{})
		if err != nil || topo.Name != example.Name || len(topo.Steps) == 0 || len(topo.Notes) > 0 || example.Summary == "" {
			t.Errorf("%+v: %+v, %v", example, topo, err)
		}
	}
	manual, err := os.ReadFile("../../../../docs/reference/topology.md")
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(manual, -1)
	if len(blocks) == 0 {
		t.Fatalf("no YAML in the manual: %v", err)
	}
	for _, block := range blocks {
		if _, err := Parse("topology.md", block[1]); err != nil {
			t.Error(err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, example := range topofiles.List() {
		data, _ := topofiles.Read(example.Name)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		topo, err := Parse("t.yaml", data)
		if err != nil {
			if exit.StatusOf(err) != exit.BadInput {
				t.Fatal(err)
			}
			return
		}
		for _, node := range topo.Nodes {
			if err := topology.CheckNodeName(node.Name); err != nil {
				t.Fatal(err)
			}
		}
	})
}
