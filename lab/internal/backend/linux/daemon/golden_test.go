package daemon

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/plan/routerconfig"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology/file"
)

var update = flag.Bool("update", false, "rewrite the golden files in testdata/daemons")

// Each topology in testdata/daemons has a golden file for each daemon. It holds the
// files that the lab writes for router a. After a deliberate change, run this test
// with -update and read the difference.
func TestDaemonFilesMatchTheGoldenFiles(t *testing.T) {
	topologies := testenv.Must(filepath.Glob("../testdata/daemons/*.yaml"))
	if len(topologies) == 0 {
		t.Fatal("testdata/daemons has no topologies")
	}
	for _, path := range topologies {
		for kind, driver := range softwares {
			golden := fmt.Sprintf("%s.%s.golden", strings.TrimSuffix(path, ".yaml"), kind)
			t.Run(filepath.Base(golden), func(t *testing.T) {
				p := testenv.Must(plan.New(testenv.Must(file.Parse(path, testenv.Must(os.ReadFile(path))))))
				node := testenv.Must(p.Topology.Lookup("a"))
				files := driver(p, node, "").files(routerconfig.Router(p, node, p.Initial()))
				var got string
				for _, name := range slices.Sorted(maps.Keys(files)) {
					got += fmt.Sprintf("-- %s --\n%s", name, files[name])
				}
				if *update {
					testenv.NoError(t, os.WriteFile(golden, []byte(got), 0o644))
				}
				if want, err := os.ReadFile(golden); err != nil || got != string(want) {
					t.Errorf("the files differ from %s (error: %v); they are:\n%s", golden, err, got)
				}
			})
		}
	}
}
