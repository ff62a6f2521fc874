// Command manpages writes the manual pages of a release into a directory:
// lab's from its own help, and routerd's from docs/reference/routerd.md.
package main

import (
	"bytes"
	"errors"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/cpuguy83/go-md2man/v2/md2man"
	"github.com/spf13/cobra/doc"

	"routelab/lab/internal/cli"
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: manpages DIR, from the root of the source")
	}
	man1, man8 := filepath.Join(os.Args[1], "man1"), filepath.Join(os.Args[1], "man8")
	if err := errors.Join(os.MkdirAll(man1, 0o755), os.MkdirAll(man8, 0o755), labPages(man1), routerdPage(man8)); err != nil {
		log.Fatal(err)
	}
}

func labPages(dir string) error {
	root := cli.Root()
	root.DisableAutoGenTag = true
	return doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "routelab", Manual: "routelab"}, dir)
}

func routerdPage(dir string) error {
	page, err := os.ReadFile("docs/reference/routerd.md")
	if err != nil {
		return err
	}
	const head = "% ROUTERD 8 \"\" routelab routelab\n\n# NAME\n\nrouterd - routing daemon\n\n# DESCRIPTION\n"
	_, body, _ := bytes.Cut(page, []byte("\n"))
	body = regexp.MustCompile(`\[(.*?)\]\([\w#.-]+\)`).ReplaceAll(body, []byte("$1")) // links to other pages
	return os.WriteFile(filepath.Join(dir, "routerd.8"), md2man.Render(append([]byte(head), withoutTables(string(body))...)), 0o644)
}

// withoutTables turns each table into a list, because a terminal is too narrow for tables.
func withoutTables(page string) string {
	var out strings.Builder
	var headings []string
	for line := range strings.Lines(page) {
		cells := strings.Split(strings.ReplaceAll(line, `\|`, "¦"), "|")
		switch {
		case len(cells) < 3 || cells[0] != "":
			headings = nil
			out.WriteString(line)
		case headings == nil:
			headings = cells
		case !strings.HasPrefix(line, "|-"):
			entry := strings.TrimSpace(cells[1]) + "\n: " + strings.TrimSpace(cells[2])
			for i := 3; i < min(len(cells), len(headings))-1; i++ {
				if cell := strings.TrimSpace(cells[i]); cell != "" {
					entry += ". " + strings.TrimSpace(headings[i]) + ": " + cell
				}
			}
			out.WriteString(strings.ReplaceAll(entry, "¦", "|") + "\n\n")
		}
	}
	return out.String()
}
