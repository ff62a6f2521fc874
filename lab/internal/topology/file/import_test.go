package file

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
)

// sameNetwork holds the same network in every format, by file name.
var sameNetwork = map[string]string{
	"t.yaml":  "# Köln\nlinks:\n  - Koln b 2\n  - {ends: [b, c], cost: 3}\n",
	"t.json":  "{\n\t\"routers\": {\"Koln\": {\"label\": \"Köln \\ud83d\\ude00\"}, \"b\": null},\n\t\"links\": [\"Koln b 2\", {\"ends\": [\"b\", \"c\"], \"cost\": 3.0}]\n}\n",
	"t.edges": "Köln b 2\nb\tc  3 # slow\n",
	"t.csv":   "Our network\n\nWeight;Source;Target\n2;Köln;b\n;;\n3;\"b\";c\n",
	"m.csv":   ",Köln,b,c\nKöln,0,2,\nb,2,0,3\nc,inf,3,0\n",
	"t.gml": "Creator \"x\"\ngraph [\n node [ id \"k\" label \"Köln\" note \"a ] & b\" ]\n node [ id 1 label \"b\" ]\n node [ id 2 label \"c\" ]\n" +
		" edge [ source \"k\" target 1 weight 2.0 ]\n edge [ source 1 target 2 metric 3 ]\n]\n",
	"t.graphml": "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<graphml>\n<key id=\"d0\" for=\"edge\" attr.name=\"cost\"><default>2</default></key>\n<graph>\n" +
		"<node id=\"n0\"><data key=\"d1\"><y:ShapeNode><y:NodeLabel>Köln</y:NodeLabel></y:ShapeNode></data></node>\n<node id=\"b\"><desc>R&D</desc></node><node id=\"c\"/>\n" +
		"<edge source=\"n0\" target=\"b\"/>\n<edge source=\"b\" target=\"c\"><data key=\"d0\"> 3 </data></edge>\n</graph>\n</graphml>\n",
	"nx.json": "{\"nodes\": [{\"id\": 0, \"name\": \"Köln\", \"load\": NaN}, {\"id\": \"b\"}, {\"id\": \"c\"}],\n" +
		"\"edges\": [{\"source\": 0, \"target\": \"b\", \"weight\": 2}, {\"source\": \"b\", \"target\": \"c\", \"weight\": 3}]}\n",
	"t.dot":         "// ours\ngraph g {\n rankdir=LR; edge [label=2]\n 0 [label=\"Köln\"]\n 0 -- b:n\n subgraph s { b -- c [label=\"3\"] }\n}\n",
	"adjacency.txt": "Köln: b 2\nb: Köln 2, c 3\nc: b 3\n",
	"map.json":      "{\"Köln\": {\"b\": 2},\n\"b\": {\"c\": {\"weight\": 3}}}\n",
	"counts.txt":    "3 2\nKöln b 2\nb c 3\n",
	"t.graph":       "NODES 3\nlabel x y\n0_Köln 0 0\n1_b 0 0\n2_c 0 0\nEDGES 2\nlabel src dest weight bw delay\ne0 0 1 2 1000 5\ne1 1 2 3 1000 5\n",
	"sndlib.txt":    "NODES (\n Köln\n b\n c\n)\nLINKS (\n L1 ( Köln b ) 0 0 2 0 ( )\n L2 ( b c ) 0 0 3 0 ( )\n)\n",
	"t.clab.yml": "name: t\ntopology:\n  nodes:\n    Köln: {kind: linux}\n    b:\n    c:\n  links:\n    - {endpoints: [\"Köln:e1\", \"b:e1\"], vars: {cost: 2}}\n" +
		"    - {endpoints: [{node: b}, {node: c}], labels: {cost: 3}}\n    - endpoints: [\"c:e2\", \"host:c\"]\n",
}

func TestEveryFormatHoweverSaved(t *testing.T) {
	in := func(e encoding.Encoding) func(string) string {
		return func(text string) string {
			encoded, err := e.NewEncoder().String(text)
			if err != nil {
				t.Fatal(err)
			}
			return encoded
		}
	}
	savings := map[string]func(string) string{
		"clean":        strings.Clone,
		"BOM":          in(unicode.UTF8BOM),
		"UTF-16":       in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"bare UTF-16":  in(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Windows-1252": in(charmap.Windows1252),
		"CRLF":         strings.NewReplacer("\n", "\r\n").Replace,
		"CR":           strings.NewReplacer("\n", "\r").Replace,
		"blanks":       strings.NewReplacer("\n", "  \n\n").Replace,
		"capitals": func(text string) string {
			return strings.ReplaceAll(strings.NewReplacer(`\UD83D\UDE00`, "", "NULL", "null").Replace(strings.ToUpper(text)), "NAN", "NaN")
		},
	}
	for name, text := range sameNetwork {
		for how, save := range savings {
			for _, name := range []string{name, "unnamed"} {
				topo, err := Parse(name, []byte(save(text)))
				if err != nil {
					t.Errorf("%s, %s: %v", name, how, err)
				} else if got := linksOf(topo); !strings.EqualFold(got, "Koln:2 b:2, b:3 c:3") {
					t.Errorf("%s, %s: got %s", name, how, got)
				}
			}
		}
	}
}

func TestImports(t *testing.T) {
	for _, c := range []struct{ text, links, note string }{
		{"a b", "a:1 b:1", ""},
		{"a b 1\nb a 5\nb c 2\nc b 2", "a:1 b:5, b:2 c:2", ""},
		{"a b 1\nb a 5\nb c 2", "a:1 b:1, b:5 a:5, b:2 c:2", "parallel: a b"},
		{"a b\na b\na a", "a:1 b:1, a:1 b:1", "self-loop at a"},
		{"a b 1,5\nb c 2,25", "a:150 b:150, b:225 c:225", "scaled by 100"},
		{"a,b,\"1,5\"\nb,c", "a:15 b:15, b:10 c:10", "scaled by 10"},
		{"a b 0.001\nb c 999.5", "a:1 b:1, b:9995 c:9995", "rounded"},
		{"Exercise 3\na b 2\nb c 3", "a:2 b:2, b:3 c:3", "taken for a title"},
		{"My network\nu v cost\nu v 2", "u:2 v:2", `line 1, "My network", is taken for a title`},
		{"von;nach;Kosten\na;b;2", "a:2 b:2", "taken for the cost"},
		{"New York,\"Los\nAngeles\"\nNew York,10.0.0.1", "New-York:1 Los-Angeles:1, New-York:1 10-0-0-1:1", ""},
		{"0 1 {'weight': 3}\n1 2 {}", "0:3 1:3, 1:1 2:1", ""},
		{"1 2 3\n2 3 4\n3 1 5", "1:3 2:3, 2:4 3:4, 3:5 1:5", ""},
		{"Table 1\n  u v w\nu 0 2 ∞\nv 7 0 3\nw - 3 0", "u:2 v:7, v:3 w:3", `line 1, "Table 1", is taken for a title`},
		{"   u  v  w\nu     2\nv        3\nw", "u:2 v:2, v:3 w:3", ""},
		{"| | 1 | 2 | 3 |\n|--|--|--|--|\n| 1 | 0 | 4 | |\n| 2 | 4 | 0 | 1 |\n| 3 | | 1 | 0 |", "1:4 2:4, 2:1 3:1", ""},
		{"from/to;a;b\na;0;1,5\nb;2;0", "a:15 b:20", "scaled by 10"},
		{"digraph { a -> b [weight=1]; b -> a [weight=4]; b -> c }", "a:1 b:4, b:1 c:1", "one direction only: b c"},
		{"strict graph { a -- {b c} -- d; b -- a [cost=1,5] }", "a:15 b:15, a:10 c:10, b:10 d:10, c:10 d:10", "scaled"},
		{`{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}`, "b:1 a:1", ""},
	} {
		topo, err := Parse("t.txt", []byte(c.text))
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
			continue
		}
		// TestReadings checks the note that names the layout.
		notes := strings.Join(slices.DeleteFunc(topo.Notes, func(note string) bool { return strings.HasPrefix(note, "the file is read as") }), "\n")
		if got := linksOf(topo); got != c.links || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("%q gives %s with notes %q, want %s with %q", c.text, got, notes, c.links, c.note)
		}
	}
}

func TestImportedNames(t *testing.T) {
	labels := []string{"Valpara&#237;so", "St. John’s", "Łódź", "Oslo", "oslo", "Oslo-2", "", "None", "?", "../x", "a;b", "<b>", "AT&T", "東京", "\x1b]0;x"}
	text := "graph [\n"
	for i, label := range labels {
		text += fmt.Sprintf("node [ id %d label \"%s\" ]\n", i, label)
	}
	topo, err := Parse("t.gml", []byte(text+"]"))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, node := range topo.Nodes {
		got = append(got, node.Name+"="+node.Label)
	}
	want := []string{"Valparaiso=Valparaíso", "St-Johns=St. John’s", "Lodz=Łódź", "Oslo=", "oslo-3=oslo", "Oslo-2=", "n6=", "n7=None", "n8=?",
		"x=../x", "a-b=a;b", "b=<b>", "AT-T=AT&T", "n13=東京", "0-x=]0;x"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestCostsFromMaps(t *testing.T) {
	const europe = `graph [ node [ id 0 label "Paris" lat 48.8566 lon 2.3522 ] node [ id 1 label "London" Latitude "51,5074" Longitude -0.1278 ]
		node [ id 2 label "x" ] node [ id 3 label "y" ] edge [ source 0 target 1 LinkSpeedRaw 10000000000.0 weight -1 ]
		edge [ source 1 target 2 dist 20.4 LinkLabel "100 Mbps" ] edge [ source 2 target 3 ] ]`
	for _, c := range []struct{ text, costs, links, note string }{
		{europe, "distance", "Paris:344 London:344, London:20 x:20, x:344 y:344", "1 link of 3"},
		{europe, "rate", "Paris:1 London:1, London:100 x:100, x:100 y:100", "lowest in the file"},
		{"routers: {a: {x: 0, y: 0}, b: {x: 0.3, y: 0.4}}\nlinks: [a b, {ends: [b, c], distance: 250m}]", "distance", "a:50 b:50, b:25 c:25", "scaled by 100"},
		{"from,to,Delay (ms),km\na,b,7,120\nb,c,2,80", "delay", "a:7 b:7, b:2 c:2", ""},
	} {
		file := filepath.Join(t.TempDir(), "map")
		if err := os.WriteFile(file, []byte(c.text), 0o600); err != nil {
			t.Fatal(err)
		}
		topo, err := Load(file, Overrides{Costs: c.costs})
		if err != nil {
			t.Fatal(err)
		}
		if got := linksOf(topo); got != c.links || !strings.Contains(strings.Join(topo.Notes, "\n"), c.note) {
			t.Errorf("by %s: got %s with notes %q, want %s with %q", c.costs, got, topo.Notes, c.links, c.note)
		}
	}
}

func TestBadImports(t *testing.T) {
	laughs := "a0: &a0 [x, x]\n"
	for i := range 40 {
		laughs += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
	}
	var crowd strings.Builder
	for i := range topology.MaxRouters + 1 {
		fmt.Fprintf(&crowd, " n%d", i)
	}
	for _, c := range []struct{ text, want string }{
		{"a b 1\nb c x", `t:2: bad cost "x"`},
		{"a,b,1\n#REF!,c,2", "t:2: #REF! is a formula that failed"},
		{"#N/A|2|-1\n1|3|-1", "t:1: #N/A is a formula that failed"},
		{"a b 1\nb c -2", `t:2: bad cost "-2"`},
		{"a b 1\nb c 0", "t:2: bad cost 0"},
		{"a b 1\nb c 70000", "from 1 to 65535"},
		{"a;b;1,500\nb;c;2", "two ways"},
		{"a;b;1.500\nb;c;2,5", "two ways"},
		{"a,b,1,5\nb,c,2", "decimal comma"},
		{"u-v 2\nv-w 3", `did you mean "u v 2"`},
		{"source,cost\na,2", "one column of nodes"},
		{"a,\"b,1\nb,c,2", "t:1: this quote is never closed"},
		{"a b c\na 0 1\nb 1 0 2\nc 2 0", "under none"},
		{",a,b\na,0,?\nb,?,0", "save the file as UTF-8"},
		{",a,b,c\na,0,1,1\nb,1,0,1\nd,1,1,0", "t:4: row"},
		{"graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]", `t:3: this edge ends at "2"`},
		{"graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "already used on line 2"},
		{"graph [\nnode [ id 1 ]\nnode [ id", "t:3:"},
		{"<graphml><graph>\n<node id=\"a\"/>", "not valid XML"},
		{"{\"nodes\": [{\"id\": 1},\n{\"id\": 2,5}]}", "t:2: not valid JSON"},
		{"graph {\na -- b", "t:1: this \"{\" is never closed"},
		{"My lab\nlinks:\n  - a b", "title"},
		{"PK\x03\x04\x14\x00", "save it as CSV"},
		{"routers: {a: {lat: 1}}", "give one pair"},
		{"routers: {a: {lat: 1, lon: 2}, b: {x: 1, y: 2}}", "one kind"},
		{"costs: distance\nlinks: [a b]", "no link has a length"},

		{strings.Repeat("graph [ ", 1e5), "nested too deeply"},
		{"graph " + strings.Repeat("{", 1e5), "nested too deeply"},
		{"<graphml>" + strings.Repeat("<a>", 1e5), "nested too deeply"},
		{`{"nodes": ` + strings.Repeat("[", 1e5), "nested too deeply"},
		{"links: " + strings.Repeat("[", 1e5), "nested too deeply"},
		{"links: [" + strings.Repeat(",", 3e6), "too many values"},
		{laughs + "links: [a b]", "aliases"},
		{laughs + "topology: {}", "aliases"},
		{"graph {" + crowd.String() + "}", "too many nodes"},
		{"graph { {" + crowd.String() + "} -- {" + crowd.String() + "} }", "too many links"},
	} {
		if _, err := Parse("t", []byte(c.text)); exit.StatusOf(err) != exit.BadInput || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.60q: got %v, want bad input with %s", c.text, err, c.want)
		}
	}
}

func FuzzImport(f *testing.F) {
	for _, text := range sameNetwork {
		f.Add([]byte(text))
	}
	for _, c := range readings {
		f.Add([]byte(c.text))
	}
	for _, c := range refusals {
		f.Add([]byte(c.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		topo, err := Parse("t", data)
		if err != nil && exit.StatusOf(err) != exit.BadInput {
			t.Fatal(err)
		}
		if err == nil && slices.ContainsFunc(topo.Nodes, func(n topology.Node) bool { return topology.CheckNodeName(n.Name) != nil }) {
			t.Fatalf("bad name among %+v", topo.Nodes)
		}
	})
}

// BenchmarkRead shows that time and memory grow in proportion to the file's size.
func BenchmarkRead(b *testing.B) {
	for _, links := range []int{500, 5_000, 50_000} {
		var text []byte
		for i := range links {
			text = fmt.Appendf(text, "r%d r%d %d\n", i/5, (i/5+1+i%5)%(links/5), 1+i%900)
		}
		b.Run(fmt.Sprint(links), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Parse("t.edges", text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
