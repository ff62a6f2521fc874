//go:build linux

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
)

// A console block of the manual holds lab commands and what they print, with "..." for lines left out.
// The commands of one page run in order, in a directory with the files that the page tells its reader to save.
func TestOutputInTheManualIsTrue(t *testing.T) {
	t.Parallel()
	tested := map[string]bool{}
	for _, path := range pagesOfTheManual(t) {
		page, err := os.ReadFile(path)
		testenv.NoError(t, err)
		if examples := consoleExamples(t, path, string(page)); len(examples) > 0 {
			tested[filepath.Base(path)] = true
			t.Run(filepath.Base(path), func(t *testing.T) { followPage(t, string(page), examples) })
		}
	}
	if !tested["tour.md"] || !tested["first-lab.md"] {
		t.Errorf("the tour and the first lab must have console blocks, but only these pages do: %v", tested)
	}
}

// consoleExample is a command, without "lab", and the output that a page shows for it.
type consoleExample struct{ command, shown string }

func consoleExamples(t *testing.T, path, page string) (examples []consoleExample) {
	t.Helper()
	blocks := regexp.MustCompile("(?s)```console\n\\$ lab (.*?)```").FindAllStringSubmatch(page, -1)
	if len(blocks) != strings.Count(page, "```console") {
		t.Errorf("%s has a console block that does not begin with a lab command", path)
	}
	for _, block := range blocks {
		parts := []string{block[1]}
		if !strings.HasPrefix(block[1], "sim ") { // sim prints its steps as commands
			parts = regexp.MustCompile(`(?m)^\$ lab `).Split(block[1], -1)
		}
		for _, part := range parts {
			command, shown, _ := strings.Cut(part, "\n")
			examples = append(examples, consoleExample{command, shown})
		}
	}
	return examples
}

func followPage(t *testing.T, page string, examples []consoleExample) {
	t.Helper()
	dir := t.TempDir()
	for _, file := range regexp.MustCompile("(?s)```yaml\n(# ([\\w-]+\\.yaml)\n.*?)```").FindAllStringSubmatch(page, -1) {
		testenv.NoError(t, os.WriteFile(filepath.Join(dir, file[2]), []byte(file[1]), 0o644))
	}
	l, nameInPage := testLab{t: t}, ""
	for _, example := range examples {
		args := strings.Fields(example.command)
		if args[0] == "up" {
			l, nameInPage = newLab(t), strings.TrimSuffix(args[1], ".yaml")
			args = append(args, "--name", l.name)
		}
		l.prepare = func(cmd *exec.Cmd) { cmd.Dir = dir }
		out, shown := l.ok(args...), example.shown
		if nameInPage != "" { // Only a simulation repeats its times.
			out, shown = withoutTimes(strings.ReplaceAll(out, l.name, nameInPage)), withoutTimes(shown)
		}
		if !shows(shown, out) {
			t.Errorf("lab %s prints\n%s\nbut the page shows\n%s", example.command, out, shown)
		}
	}
}

// shows reports whether a page's text, with "..." for lines left out, is a command's output.
func shows(shown, out string) bool {
	pattern := strings.ReplaceAll(regexp.QuoteMeta(shown), "\\.\\.\\.\n", "(?:.*\n)*")
	return regexp.MustCompile("^" + pattern + "$").MatchString(out)
}

// withoutTimes hides measured times, and the widths of the columns that hold them.
func withoutTimes(text string) string {
	text = regexp.MustCompile(`[\d.]+ m?s\b`).ReplaceAllString(text, "TIME")
	return regexp.MustCompile(` +`).ReplaceAllString(text, " ")
}
