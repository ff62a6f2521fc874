//go:build linux

package e2e

import (
	"testing"

	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology/file"
)

func TestOpenFlowWithRealClients(t *testing.T) {
	testenv.NeedRoot(t)
	for _, tool := range []string{"ip", "ping", "ovs-ofctl", "tshark", "/usr/bin/python3"} {
		testenv.NeedTool(t, tool)
	}
	runScripts(t, "testdata/sdn")
}

func TestAnOSKenApplicationCanBeTheController(t *testing.T) {
	testenv.NeedRoot(t)
	testenv.NeedTool(t, "osken-manager")
	t.Parallel()
	l := newLab(t)
	l.ok("run", "../../topofiles/controller/square.yaml", "--name", l.name)
}

func TestExamplesUnderAControllerSurviveEachLinkFailure(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"campus", "equal-cost", "one-way"} {
		topo, err := file.Load(name, file.Overrides{Routing: "sdn"})
		testenv.NoError(t, err)
		l := up(t, name, "--routing", "sdn")
		for _, link := range everyCable(topo) {
			l.ok(append([]string{"link", "down"}, link...)...)
			l.ok(append([]string{"link", "up"}, link...)...)
		}
		l.ok("ping", "--all")
	}
}
