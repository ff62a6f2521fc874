//go:build linux

package main

import (
	"testing"

	"routelab/lab/internal/testenv"
)

func TestManagementWithRealClients(t *testing.T) {
	testenv.NeedRoot(t)
	for _, tool := range []string{"ip", "ping", "traceroute", "snmpwalk", "ssh", "tshark", "yanglint", "/usr/bin/python3"} {
		testenv.NeedTool(t, tool)
	}
	runScripts(t, "testdata/management")
}
