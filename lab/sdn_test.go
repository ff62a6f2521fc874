//go:build linux

package main

import (
	"testing"

	"routelab/lab/internal/testenv"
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
