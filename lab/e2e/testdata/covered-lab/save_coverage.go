package main

// Under scripts/test -cover, the tests build lab from this folder. main.go is a link to the real one.
// Go saves a program's coverage when it exits, but most router processes end by
// SIGKILL. So each process also saves its coverage while it runs.

import (
	"cmp"
	"os"
	"path/filepath"
	"runtime/coverage"
	"time"
)

func init() {
	go func() {
		const firstPause, longestPause = 40 * time.Millisecond, 500 * time.Millisecond
		time.Sleep(firstPause) // most commands have exited by then
		dir := os.Getenv("GOCOVERDIR")
		drafts, err := os.MkdirTemp(dir, "drafts")
		if err != nil {
			return
		}
		// Each new file replaces the last, under the name of the first.
		name := ""
		for pause := firstPause; ; pause = min(2*pause, longestPause) {
			if coverage.WriteCountersDir(drafts) == nil {
				files, _ := os.ReadDir(drafts)
				for _, file := range files {
					name = cmp.Or(name, file.Name())
					_ = os.Rename(filepath.Join(drafts, file.Name()), filepath.Join(dir, name))
				}
			}
			time.Sleep(pause)
		}
	}()
}
