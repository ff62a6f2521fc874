package file

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/values"
	"routelab/topofiles"
)

// samples returns the test data, the embedded examples and the manual's topologies.
func samples(t *testing.T) map[string][]byte {
	files := map[string][]byte{}
	for _, example := range topofiles.List() {
		files[example.Name], _ = topofiles.Read(example.Name)
	}
	for _, path := range glob(t, "testdata/*.yaml") {
		files[filepath.Base(path)] = contents(t, path)
	}
	for _, page := range glob(t, "../../../../docs/*/*.md") {
		for i, block := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(contents(t, page), -1) {
			if _, err := Parse("t.yaml", block[1]); err == nil { // some show only a part of a file
				files[fmt.Sprint(filepath.Base(page), i)] = block[1]
			}
		}
	}
	return files
}

func glob(t *testing.T, pattern string) []string {
	paths, err := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s: %v", pattern, err)
	}
	return paths
}

func contents(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func parse(t *testing.T, name string, data []byte) *topology.Topology {
	t.Helper()
	topo, err := Parse(name, data)
	if err != nil {
		t.Fatalf("%v\n%s", err, data)
	}
	return topo
}

func ignoring(fields ...string) cmp.Option {
	return cmp.Options{
		cmpopts.EquateComparable(netip.Prefix{}, netip.Addr{}), cmpopts.EquateEmpty(),
		cmp.FilterPath(func(p cmp.Path) bool { return slices.Contains(fields, strings.TrimPrefix(p.Last().String(), ".")) }, cmp.Ignore()),
	}
}

// routersFirst puts the hosts last, as naming every router in a file does.
func routersFirst(t *topology.Topology) *topology.Topology {
	before := t.Nodes
	t.Nodes = slices.Concat(
		slices.DeleteFunc(slices.Clone(before), func(n topology.Node) bool { return n.Host }),
		slices.DeleteFunc(slices.Clone(before), func(n topology.Node) bool { return !n.Host }))
	for _, link := range t.Links {
		for i, end := range link.Ends {
			link.Ends[i].Node, _ = t.Find(before[end.Node].Name)
		}
	}
	return t
}

func TestOwnFormatsKeepEverything(t *testing.T) {
	for name, data := range samples(t) {
		want := routersFirst(parse(t, "t.yaml", data))
		if diff := cmp.Diff(want, parse(t, "t.yaml", YAML(want)), ignoring("Line", "Notes")); diff != "" {
			t.Errorf("%s changes as YAML; is a key missing from the table?\n%s", name, diff)
		}
		if diff := cmp.Diff(want, parse(t, "t.json", JSON(want)), ignoring("Line", "Notes", "Source", "Given")); diff != "" {
			t.Errorf("%s changes as JSON; is a key missing from the table?\n%s", name, diff)
		}
	}
}

// graphOf lists what every format holds.
func graphOf(t *topology.Topology) (lines []string) {
	for _, node := range t.Nodes {
		lines = append(lines, fmt.Sprint(node.Name, node.Host, node.Label, node.Place))
	}
	slices.Sort(lines)
	for _, link := range t.Links {
		line := fmt.Sprint(link.Delay, link.Loss, link.Rate, values.FormatDistance(link.Distance))
		for _, end := range link.Ends {
			line += fmt.Sprint(" ", t.Nodes[end.Node].Name, ":", end.Cost)
		}
		lines = append(lines, line)
	}
	return lines
}

func TestEveryFormatKeepsTheGraph(t *testing.T) {
	for name, data := range samples(t) {
		want := parse(t, "t.yaml", data)
		for _, format := range Formats() {
			written := format.Write(want)
			if diff := cmp.Diff(graphOf(want), graphOf(parse(t, "unnamed", written))); diff != "" {
				t.Errorf("%s changes as %s:\n%s", name, format.Name, diff)
			}
			if strings.Contains(string(written), "<b>") {
				t.Errorf("a label of %s is markup in %s", name, format.Name)
			}
		}
	}
}

func TestBeyond(t *testing.T) {
	topo := parse(t, "t.yaml", []byte("routing: dv\nrouters: {a: {label: A, priority: 3}}\nlinks: [{ends: [a, b], area: 1, delay: 1ms}]"))
	if diff := cmp.Diff([]string{"routing", "priority", "area"}, KeysBeyondGraph(topo)); diff != "" {
		t.Error(diff)
	}
}

var update = flag.Bool("update", false, "rewrite the golden files in testdata")

// A key that is bound to the wrong field would still pass a round trip, because reading and
// writing share the binding. The golden files show which field each value goes to.
func TestKeysFillTheRightFields(t *testing.T) {
	for _, path := range glob(t, "testdata/*.yaml") {
		topo := parse(t, filepath.Base(path), contents(t, path))
		topo.Controller.Dir = "" // it depends on where the test runs
		for i := range topo.Nodes {
			topo.Nodes[i].Daemon.Dir = ""
		}
		got, err := json.MarshalIndent(topo, "", "  ")
		if err != nil {
			t.Fatal(err)
		}
		golden := strings.TrimSuffix(path, ".yaml") + ".golden"
		if *update {
			if err := os.WriteFile(golden, append(got, '\n'), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if diff := cmp.Diff(string(contents(t, golden)), string(got)+"\n"); diff != "" {
			t.Errorf("%s gives another model; if that is intended, run the test with -update:\n%s", path, diff)
		}
	}
}
