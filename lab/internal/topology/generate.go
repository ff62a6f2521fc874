package topology

import (
	"errors"
	"strconv"
	"strings"

	"routelab/lab/internal/text"
)

// generator makes a family of graphs from the numbers after its colon.
type generator struct {
	kind string
	// form and example show how it is written.
	form, example string
	// separator stands between two numbers. optional lets the second be left out.
	separator string
	optional  bool
	// least is the smallest first number.
	least int
	// sweep is the first and the last size of a Series that names none.
	sweep [2]int
	build func(g *graph, n, m int) error
}

var generators = []generator{
	{kind: "line", form: "N", example: "4", least: 1, sweep: [2]int{4, 48}, build: line},
	{kind: "ring", form: "N", example: "8", least: 3, sweep: [2]int{4, 48}, build: ring},
	{kind: "star", form: "N", example: "5", least: 2, sweep: [2]int{4, 48}, build: star},
	{kind: "mesh", form: "N", example: "4", least: 2, sweep: [2]int{3, 16}, build: mesh},
	{kind: "grid", form: "WxH", example: "3x3", separator: "x", least: 1, sweep: [2]int{2, 7}, build: grid},
	{kind: "fattree", form: "K", example: "4", least: 2, sweep: [2]int{2, 6}, build: fatTree},
	{kind: "random", form: "N[,SEED]", example: "20,7", separator: ",", optional: true, least: 2, sweep: [2]int{4, 48}, build: random},
	{kind: "internet", form: "N[,SEED]", example: "30,7", separator: ",", optional: true, least: 2, sweep: [2]int{4, 48}, build: internet},
}

func findGenerator(kind string) (generator, bool) {
	for _, g := range generators {
		if strings.EqualFold(g.kind, kind) {
			return g, true
		}
	}
	return generator{}, false
}

func generatorHint(kind string) string {
	var kinds []string
	for _, g := range generators {
		kinds = append(kinds, g.kind)
	}
	return text.Hint(kind, kinds)
}

func (gen generator) generate(arg, size string) (*Topology, error) {
	size = strings.ToLower(strings.TrimSpace(size))
	n, m, err := gen.numbers(size)
	if err != nil {
		return nil, errorAt(arg, 0, "%v", err)
	}
	g := &graph{builder: newBuilder(arg, labNameFrom(gen.kind+size))}
	if err := gen.build(g, n, m); err != nil {
		return nil, errorAt(arg, 0, "%v", err)
	}
	if g.err != nil {
		return nil, g.err
	}
	return g.finish()
}

// numbers reads the size. The second number is 1 where there is none.
func (gen generator) numbers(size string) (n, m int, err error) {
	first, second := size, "1"
	if gen.separator != "" {
		if a, b, found := strings.Cut(size, gen.separator); found || !gen.optional {
			first, second = a, b
		}
	}
	n, errN := strconv.Atoi(strings.TrimSpace(first))
	m, errM := strconv.Atoi(strings.TrimSpace(second))
	switch {
	case n > MaxRouters: // Atoi gives the largest int on overflow
		return 0, 0, errTooLarge
	case errN != nil || errM != nil:
		return 0, 0, badInput("write %s:%s, as in %s:%s", gen.kind, gen.form, gen.kind, gen.example)
	case n < gen.least:
		return 0, 0, badInput("the size must be at least %d, as in %s:%s", gen.least, gen.kind, gen.example)
	}
	return n, m, nil
}

var errTooLarge = errors.New("too large: the limits are " + strconv.Itoa(MaxRouters) + " routers and " + strconv.Itoa(MaxLinks) + " links")

// graph is a builder that keeps its first error, so that a shape reads as plain loops.
type graph struct {
	*builder
	err error
}

// add declares count routers, prefix1 upward, and returns their names.
func (g *graph) add(prefix string, count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = prefix + strconv.Itoa(i+1)
		if g.err == nil {
			g.err = g.declare(Node{Name: names[i]}, 0)
		}
	}
	return names
}

func (g *graph) join(a, b string, cost int) {
	if g.err == nil {
		g.err = g.link(linkSpec{ends: []string{a, b}, costs: []int{cost}})
	}
}
