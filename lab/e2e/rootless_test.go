//go:build linux

package e2e

// These tests use labs as ordinary users, in user namespaces.

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"routelab/lab/internal/api"
	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

func TestTourAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	l, _ := newLab(t).inOwnHome(nobody)
	cmd := l.command("run", "--name", l.name)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() == 3 && os.Getenv("CI") != "true" {
		t.Skipf("this machine allows no user namespaces:\n%s", out)
	}
	for _, want := range []string{"u → x → y → z", "u → v → x → y → z", fmt.Sprintf("Lab %s is removed", l.name)} {
		if err != nil || !strings.Contains(string(out), want) {
			t.Fatalf("%v; want %q in:\n%s", err, want, out)
		}
	}
}

func TestAnOrdinaryUsersLabStays(t *testing.T) {
	t.Parallel()
	for _, tool := range []string{"ping", "traceroute", "tcpdump"} {
		testenv.NeedTool(t, tool)
	}
	l, home := newLab(t).asUser(alice)
	l.ok("up", "dijkstra", "--name", l.name, "--pack")
	l.says(fmt.Sprintf("u\n%d\n", alice), "exec", "u", "--", "sh", "-c", "hostname; id -u")
	l.says("y.to-x", "exec", "u", "--", "traceroute", "z")
	l.says("1 received", "exec", "u", "--", "ping", "-c", "1", "z")
	l.says("OSPFv2", "exec", "u", "--", "tcpdump", "-c", "1", "-i", "to-x", "proto", "89")
	l.says("OSPF", "capture", "u", "x", "-c", "4")
	l.says("z\n", "exec", "u", "--", "lab", "exec", "z", "--", "hostname")
	l.says("SigBlk:\t0000000000000000", "exec", "u", "--", "cat", "/proc/self/status")
	l.exits(7, "exec", "u", "--", "sh", "-c", "exit 7")
	l.ok("link", "down", "u", "x")
	l.ok("expect", "path", "u", "v", "x", "y", "z")

	shell := l.command("shell", "x")
	shell.Stdin = strings.NewReader("echo $LAB_NODE")
	if out, err := shell.CombinedOutput(); string(out) != "x\n" {
		t.Errorf("the shell said %q (%v)", out, err)
	}

	// Even when the supervisor has been killed, down finds the programs in the nodes.
	program := l.command("exec", "u", "--", "sh", "-c", "echo in; exec sleep 60")
	startUntil(t, program, "in")
	_ = syscall.Kill(decode[[]statedir.Info](l, "list")[0].PID, syscall.SIGKILL)
	testenv.Eventually(t, "the lab shows as dead", func() bool { return !decode[[]statedir.Info](l, "list")[0].Alive })
	l.says("lab down "+l.name, "doctor")
	l.ok("down")
	if program.Wait() == nil {
		t.Error("a program in a node outlived the lab")
	}
	if left, _ := filepath.Glob(filepath.Join(home, "routelab*", "*")); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
}

func TestTwoUsersLabsAreIndependent(t *testing.T) {
	t.Parallel()
	root := newLab(t)
	a, home := root.asUser(alice)
	b, _ := root.asUser(bob)
	a.ok("up", "line:2", "--name", a.name)
	b.says("No lab is up", "list")
	b.exits(2, "down", a.name)

	// Not even if b points at a's directory.
	foreign := b.command("exec", "r1", "--", "true")
	if foreign.Env = append(foreign.Env, "XDG_RUNTIME_DIR="+home, "TMPDIR="+home); foreign.Run() == nil {
		t.Error("one user ran a program in the lab of another")
	}
	b.ok("up", "ring:3", "--name", a.name)
	b.ok("down", "--all")
	a.says("2 of 2 pairs", "ping", "--all")
}

func TestALimitIsNamedBeforeBuilding(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	out, _ := exec.Command("sh", "-c", `ulimit -n 300 && exec "$@"`, "sh", binary, "up", "ring:100", "--name", l.name).CombinedOutput()
	if !strings.Contains(string(out), "is 300, which leaves room for 86") || !strings.Contains(string(out), "sudo prlimit --nofile=") {
		t.Errorf("got:\n%s", out)
	}
}

func TestShapedLinksAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	l, home := newLab(t).inOwnHome(nobody)
	testenv.NoError(t, os.WriteFile(filepath.Join(home, "shaped.yaml"), []byte(`
links: [{ends: [a, b], delay: 10ms, rate: 10mbit}, {ends: [b, c, d], loss: 1%}]
steps: [link set b c --delay 5ms --loss 0 --mtu 1400, ping a d -c 1 --size 1500]`), 0o644))
	cmd := l.command("run", "shaped.yaml", "--name", l.name, "--json")
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() == 3 && os.Getenv("CI") != "true" {
		t.Skipf("this machine cannot do it:\n%s", &stderr)
	}
	var transcript struct {
		Steps []struct {
			Result struct{ Replies []api.Reply }
		}
	}
	if err != nil || json.Unmarshal(out, &transcript) != nil || transcript.Steps[1].Result.Replies[0].RTT.Milliseconds() < 30 {
		t.Fatalf("%v; want a round trip of 30 ms or more in:\n%s%s", err, out, &stderr)
	}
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
