//go:build linux

package e2e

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

func TestManagementAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "snmpget")
	l, _ := newLab(t).asUser(alice)
	l.ok("up", "line:2", "--name", l.name, "--manage", "snmp,netconf")
	l.says(`"r2"`, "exec", "mgmt", "--", "snmpget", "-v2c", "-c", "public", "r2", "1.3.6.1.2.1.1.5.0")
	l.says("<data>", "exec", "mgmt", "--", "/usr/bin/python3", "-c", `
import os
from ncclient import manager
print(manager.connect(host="r1", username="a", key_filename=os.environ["LAB_SSH_KEY"], hostkey_verify=False).get())`)
}
