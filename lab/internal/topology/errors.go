package topology

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
)

func badInput(format string, args ...any) error {
	return exit.Errorf(exit.BadInput, format, args...)
}

// errorAt reports a fault as compilers do, "file:line: text". Line 0 is the whole file.
func errorAt(source string, line int, format string, args ...any) error {
	if line > 0 {
		source += ":" + strconv.Itoa(line)
	}
	return badInput("%s: %s", source, fmt.Sprintf(format, args...))
}

// ErrorAt reports a fault on a line of the topology's file, or with line 0 in the whole of it.
func (t *Topology) ErrorAt(line int, format string, args ...any) error {
	return errorAt(t.Source, line, format, args...)
}

// quote makes a user's text short and harmless enough for a message.
func quote(text string) string {
	const longest = 100
	if len(text) > longest {
		text = strings.ToValidUTF8(text[:longest], "") + "..."
	}
	return strconv.Quote(text)
}

// choose returns the one of the lower-case choices that word spells in any case.
func choose(what, word string, choices []string) (string, error) {
	if word := strings.ToLower(strings.TrimSpace(word)); slices.Contains(choices, word) {
		return word, nil
	}
	return "", badInput("unknown %s %s; %s", what, quote(word), text.Hint(word, choices))
}
