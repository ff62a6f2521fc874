package explain

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestALargeTableIsDividedToFitThePaper(t *testing.T) {
	wide := table{header: []string{"Step", "N'", "D(aaaaaaaaaaaaaaaaaa)", "D(bbbbbbbbbbbbbbbbbb)", "D(c)"}, right: []int{0}}
	for step := range 30 {
		wide.rows = append(wide.rows, []string{fmt.Sprint(step), strings.Repeat("abc ", 20), strong("1")})
	}
	groups := wide.columnGroups()
	if !slices.EqualFunc(groups, [][]int{{0, 1, 2, 3}, {0, 4}}, slices.Equal) {
		t.Fatalf("the columns are divided into %v", groups)
	}
	if got := wide.latexColumns(groups[0]); got != "rp{20em}ll" {
		t.Errorf("the first part has the columns %s", got)
	}
	// Each row of the first part takes two lines.
	if first, second := wide.rowGroups(groups[0]), wide.rowGroups(groups[1]); len(first) != 2 || len(first[0]) != 20 || len(first[1]) != 10 || len(second) != 1 {
		t.Errorf("the parts take %d and %d pages", len(first), len(second))
	}
}
