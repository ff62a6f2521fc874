//go:build linux

package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology/file"
)

func TestEveryZooNetwork(t *testing.T) {
	expected, err := os.ReadFile(testenv.Data(t, "zoo/expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range strings.Split(strings.TrimSpace(string(expected)), "\n")[1:] {
		name, want, _ := strings.Cut(row, "\t")
		for _, extension := range []string{".gml", ".graphml"} {
			topo, err := file.Load(testenv.Data(t, "zoo/"+name+extension), file.Overrides{})
			if err != nil {
				t.Fatal(err)
			}
			if got := fmt.Sprintf("%d\t%d", len(topo.Nodes), len(topo.Links)); got != want {
				t.Errorf("%s has %s routers and links, want %s", topo.Source, got, want)
			}
			if extension != ".gml" {
				continue
			}
			for _, format := range file.Formats() {
				if back, err := file.Parse(name, format.Write(topo)); err != nil || string(file.JSON(back)) != string(file.JSON(topo)) {
					t.Errorf("%s changes as %s: %v", name, format.Name, err)
				}
			}
			if len(topo.Nodes) < 500 { // the largest would take as long as all the others
				testLab{t: t}.ok("sim", topo.Source)
			}
		}
	}
}

func TestMapsOnNamespaces(t *testing.T) {
	for _, file := range []string{"zoo/Geant2012.gml", "zoo/Interoute.graphml", "zoo/DialtelecomCz.gml", "topohub/germany50.gml"} {
		t.Run(file, func(t *testing.T) {
			up(t, testenv.Data(t, file), "--costs", "distance").ok("check")
		})
	}
}
