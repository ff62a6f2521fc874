//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"routelab/lab/internal/testenv"
)

func TestOSKensOwnDiscoveryFindsTheLinks(t *testing.T) {
	testenv.NeedRoot(t)
	testenv.NeedTool(t, "osken-manager")
	t.Parallel()
	app, err := filepath.Abs("testdata/osken/links.py")
	if err != nil {
		t.Fatal(err)
	}
	topo := writeFile(t, "line.yaml", "routing: sdn\ncontroller: {command: osken-manager --observe-links "+app+"}\nlinks: [a b, b c]")
	up(t, topo, "--no-wait")
	deadline := time.Now().Add(90 * time.Second)
	for poll := time.Tick(50 * time.Millisecond); ; <-poll {
		found, _ := os.ReadFile(filepath.Join(filepath.Dir(topo), "links.txt"))
		missing := func(link string) bool { return !strings.Contains(string(found), link) }
		if !slices.ContainsFunc([]string{"to-b to-a", "to-a to-b", "to-c to-b", "to-b to-c"}, missing) {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("os-ken should find both links in both directions, but found:\n%s", found)
		}
	}
}
