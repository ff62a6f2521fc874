//go:build linux

package e2e

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
)

// Each console block of the tour is a command and what it prints, with "..." for lines left out.
func TestTourIsTrue(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/getting-started/tour.md")
	testenv.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```console\n\\$ lab ([^\n]*)\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	if len(blocks) == 0 || len(blocks) != strings.Count(string(page), "```console") {
		t.Fatalf("found %d console blocks that begin with a lab command", len(blocks))
	}
	for _, block := range blocks {
		command, shown := block[1], block[2]
		pattern := strings.ReplaceAll(regexp.QuoteMeta(shown), "\\.\\.\\.\n", "(?:.*\n)*")
		if out := (testLab{t: t}).ok(strings.Fields(command)...); !regexp.MustCompile("^" + pattern + "$").MatchString(out) {
			t.Errorf("lab %s prints\n%s\nbut the tour shows\n%s", command, out, shown)
		}
	}
}
