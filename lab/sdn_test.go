//go:build linux

package main

import (
	"testing"

	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology"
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
	l.ok("run", "../examples/controller/square.yaml", "--name", l.name)
}

func TestExamplesUnderAControllerSurviveEachLinkFailure(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"campus", "equal-cost", "one-way"} {
		topo, err := topology.Load(name, topology.Overrides{Routing: "sdn"})
		testenv.NoError(t, err)
		l := up(t, name, "--routing", "sdn")
		for _, link := range everyCable(topo) {
			l.ok(append([]string{"link", "down"}, link...)...)
			l.ok(append([]string{"link", "up"}, link...)...)
		}
		l.ok("ping", "--all")
	}
}
