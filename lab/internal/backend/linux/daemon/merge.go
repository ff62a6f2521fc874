package daemon

import (
	"slices"
	"strings"
)

// merge makes the change from base to next in edited, which is the user's version of base. It reports
// false if the user and the lab have changed the same lines.
func merge(base, edited, next string) (string, bool) {
	switch {
	case edited == base || edited == next:
		return next, true
	case next == base:
		return edited, true
	}
	old, ours, theirs := slices.Collect(strings.Lines(base)), slices.Collect(strings.Lines(edited)), slices.Collect(strings.Lines(next))
	inOurs, inTheirs := match(old, ours), match(old, theirs)
	var merged []string
	// The lines that all three versions have divide them into parts. Only one side may change each part.
	var o, a, b int
	for at := range len(old) + 1 {
		if inOurs[at] < 0 || inTheirs[at] < 0 {
			continue
		}
		was, left, right := old[o:at], ours[a:inOurs[at]], theirs[b:inTheirs[at]]
		switch {
		case slices.Equal(left, was):
			merged = append(merged, right...)
		case slices.Equal(right, was) || slices.Equal(left, right):
			merged = append(merged, left...)
		case len(was) > 0 && len(left) > len(was) && slices.Equal(left[:len(was)], was): // the user has added lines below
			merged = slices.Concat(merged, right, left[len(was):])
		case len(was) > 0 && len(left) > len(was) && slices.Equal(left[len(left)-len(was):], was): // or above
			merged = slices.Concat(merged, left[:len(left)-len(was)], right)
		default:
			return "", false
		}
		merged = append(merged, old[at:min(at+1, len(old))]...)
		o, a, b = at+1, inOurs[at]+1, inTheirs[at]+1
	}
	return strings.Join(merged, ""), true
}

// match finds a longest common subsequence. It returns the position in b of each line of a, or -1, and
// then len(b). In very long files it matches nothing.
func match(a, b []string) []int {
	const mostPairs = 1 << 24
	positions := append(slices.Repeat([]int{-1}, len(a)), len(b))
	if len(a)*len(b) > mostPairs {
		return positions
	}
	// longest[i][j] is the length of that subsequence for a[i:] and b[j:].
	longest := make([][]uint16, len(a)+1)
	for i := len(a); i >= 0; i-- {
		longest[i] = make([]uint16, len(b)+1)
		for j := len(b) - 1; j >= 0 && i < len(a); j-- {
			if longest[i][j] = max(longest[i+1][j], longest[i][j+1]); a[i] == b[j] {
				longest[i][j] = longest[i+1][j+1] + 1
			}
		}
	}
	for i, j := 0, 0; i < len(a) && j < len(b); {
		switch {
		case a[i] == b[j]:
			positions[i] = j
			i, j = i+1, j+1
		case longest[i+1][j] >= longest[i][j+1]:
			i++
		default:
			j++
		}
	}
	return positions
}
