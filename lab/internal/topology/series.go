package topology

import (
	"fmt"
	"slices"
	"strings"
)

// Series returns the names of one generator's networks at growing sizes. The
// size in arg, if any, is the largest. Sizes, if given, replace the usual ones.
func Series(arg string, sizes []int) ([]string, error) {
	kind, size, hasSize := strings.Cut(arg, ":")
	gen, ok := findGenerator(kind)
	if !ok {
		return nil, badInput("a sweep needs a generator, and %s is none; %s", quote(kind), generatorHint(kind))
	}
	top, second := gen.sweep[1], 1
	if gen.kind == "grid" {
		second = top
	}
	if hasSize {
		var err error
		if top, second, err = gen.numbers(strings.ToLower(size)); err != nil {
			return nil, errorAt(arg, 0, "%v", err)
		}
	}
	if len(sizes) == 0 {
		sizes = gen.ladder(top)
	}
	var names []string
	for _, n := range slices.Compact(slices.Sorted(slices.Values(sizes))) {
		name := fmt.Sprintf("%s:%d", gen.kind, n)
		switch {
		case gen.kind == "grid": // it keeps its proportions
			name += fmt.Sprintf("x%d", max(1, (n*second+top/2)/top))
		case second != 1:
			name += fmt.Sprintf(",%d", second)
		}
		names = append(names, name)
	}
	if len(names) < 2 {
		return nil, badInput("a sweep needs two or more sizes; give a larger one, or a list such as --sizes 4,8,16")
	}
	return names, nil
}

// ladder returns those of 2, 3, 4, 6, 8, 12 and so on that suit the generator, and then top.
func (gen generator) ladder(top int) []int {
	var sizes []int
	for power := 2; power < top; power *= 2 {
		for _, n := range []int{power, power + power/2} {
			if n >= gen.sweep[0] && n < top && (gen.kind != "fattree" || n%2 == 0) {
				sizes = append(sizes, n)
			}
		}
	}
	return append(sizes, top)
}
