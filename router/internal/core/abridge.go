package core

import (
	"fmt"
	"strings"
)

// Abridge joins as many items as suit a one-line summary, or returns none if there are none.
func Abridge(items []string, none string) string {
	const most = 8
	switch {
	case len(items) == 0:
		return none
	case len(items) > most:
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}
