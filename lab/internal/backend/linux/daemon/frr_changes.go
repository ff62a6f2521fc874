package daemon

import (
	"slices"
	"strings"
)

// frrSettings returns each line of a configuration that is no heading, after the headings that it stands under.
func frrSettings(config string) (all [][]string) {
	var path []string
	depth := func(line string) int { return len(line) - len(strings.TrimLeft(line, " ")) }
	text := strings.Split(config, "\n")
	for i, line := range text[:len(text)-1] {
		path = append(path[:depth(line)], line)
		if strings.TrimSpace(line) != "exit" && depth(text[i+1]) <= depth(line) {
			all = append(all, slices.Clone(path))
		}
	}
	return all
}

// frrChanges returns the commands that give the settings which are new in a
// configuration. That is enough where a new value replaces the old.
func frrChanges(old, now string) []string { return frrCommands(old, now, "") }

// frrRemovals returns the commands that take back the settings which have gone.
func frrRemovals(old, now string) []string { return frrCommands(now, old, "no ") }

func frrCommands(known, config, prefix string) (commands []string) {
	skip := frrSettings(known)
	for _, path := range frrSettings(config) {
		if last := len(path) - 1; !slices.ContainsFunc(skip, func(other []string) bool { return slices.Equal(path, other) }) {
			commands = slices.Concat(commands, path[:last], []string{prefix + path[last]}, slices.Repeat([]string{"exit"}, last))
		}
	}
	return commands
}
