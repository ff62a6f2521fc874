package text

import (
	"fmt"
	"strings"
)

// maxLength bounds the work spent on text too long to be a mistyped word.
const maxLength = 80

// Closest returns the candidate nearest to word, if one is near enough to be a
// slip of the hand or a word cut short. Letter case does not count, and the
// first of equals wins.
func Closest(word string, candidates []string) (string, bool) {
	if word == "" || len(word) > maxLength {
		return "", false
	}
	word = strings.ToLower(word)
	best, limit := "", 1+len(word)/5
	for _, candidate := range candidates {
		lower := strings.ToLower(candidate)
		d := distance(word, lower)
		if len(word) >= 3 && strings.HasPrefix(lower, word) {
			d = min(d, 1)
		}
		// Two words with nothing in common, such as q and u, are not near.
		if d <= limit && d < max(len(word), len(lower)) {
			best, limit = candidate, d-1
		}
	}
	return best, best != ""
}

// Hint is the end of an error message: `did you mean "x"?` where a candidate
// is near, and otherwise `choose from a, b, c`.
func Hint(word string, candidates []string) string {
	if near, ok := Closest(word, candidates); ok {
		return fmt.Sprintf("did you mean %q?", near)
	}
	// A list of keys or of steps is short enough to give whole.
	const whole, shown = 24, 12
	if len(candidates) > whole {
		return fmt.Sprintf("choose from %s and %d more", strings.Join(candidates[:shown], ", "), len(candidates)-shown)
	}
	return "choose from " + strings.Join(candidates, ", ")
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbouring bytes that turn a into b.
func distance(a, b string) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		older, old, row = old, row, older
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := old[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(replace, old[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
	}
	return row[len(b)]
}
