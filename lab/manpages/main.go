// Command manpages writes the manual pages of a release into a directory:
// lab's from its own help, and routerd's from docs/routerd.md.
package main

import (
	"bytes"
	"errors"
	"log"
	"os"
	"path/filepath"
	"regexp"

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
	page, err := os.ReadFile("docs/routerd.md")
	if err != nil {
		return err
	}
	const head = "% ROUTERD 8 \"\" routelab routelab\n\n# NAME\n\nrouterd - routing daemon\n\n# DESCRIPTION\n"
	_, body, _ := bytes.Cut(page, []byte("\n"))
	body = regexp.MustCompile(`\[(.*?)\]\([\w#.-]+\)`).ReplaceAll(body, []byte("$1")) // links to other pages
	// The first line tells man that there are tables.
	return os.WriteFile(filepath.Join(dir, "routerd.8"), append([]byte("'\\\" t\n"), md2man.Render(append([]byte(head), body...))...), 0o644)
}
