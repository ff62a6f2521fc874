//go:build linux

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

// inOwnHome returns the same lab name for an ordinary user with a new home folder.
// That user is uid if the test runs as root, and otherwise the one who runs the test.
func (l testLab) inOwnHome(uid uint32) (user testLab, home string) {
	home, err := os.MkdirTemp("", l.name)
	testenv.NoError(l.t, err)
	var credential *syscall.Credential
	if os.Geteuid() == 0 {
		credential = &syscall.Credential{Uid: uid, Gid: uid}
		testenv.NoError(l.t, os.Chown(home, int(uid), int(uid)))
	}
	l.prepare = func(cmd *exec.Cmd) {
		cmd.Dir = home
		cmd.Env = append(cmd.Env, "HOME="+home, "XDG_RUNTIME_DIR="+home, "TMPDIR="+home, "SHELL=/bin/sh",
			"PATH="+filepath.Dir(binary)+":/usr/bin:/bin:/usr/sbin:/sbin")
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: credential}
	}
	l.t.Cleanup(func() {
		_ = l.command("down").Run()
		_ = os.RemoveAll(home)
	})
	return l, home
}

// asUser is inOwnHome for a test that builds a lab, which needs user namespaces.
func (l testLab) asUser(uid uint32) (user testLab, home string) {
	l, home = l.inOwnHome(uid)
	if out, err := l.command("doctor").Output(); err != nil && os.Getenv("CI") != "true" {
		l.t.Skipf("this machine allows no user namespaces:\n%s", out)
	}
	return l, home
}

func (l testLab) says(want string, args ...string) {
	l.t.Helper()
	if out := l.ok(args...); !strings.Contains(out, want) {
		l.t.Errorf("lab %s: want %q in:\n%s", strings.Join(args, " "), want, out)
	}
}

const alice, bob = 61001, 61002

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
	guest := l.command("exec", "u", "--", "sh", "-c", "echo in; exec sleep 60")
	startUntil(t, guest, "in")
	_ = syscall.Kill(decode[[]statedir.Info](l, "list")[0].PID, syscall.SIGKILL)
	testenv.Eventually(t, "the lab shows as dead", func() bool { return !decode[[]statedir.Info](l, "list")[0].Alive })
	l.says("lab down "+l.name, "doctor")
	l.ok("down")
	if guest.Wait() == nil {
		t.Error("a program in a node outlived the lab")
	}
	if left, _ := filepath.Glob(filepath.Join(home, "routelab", "*")); len(left) > 0 {
		t.Errorf("left behind: %q", left)
	}
}

func TestTwoUsersLabsAreApart(t *testing.T) {
	t.Parallel()
	root := newLab(t)
	a, home := root.asUser(alice)
	b, _ := root.asUser(bob)
	a.ok("up", "line:2", "--name", a.name)
	b.says("No lab is up", "list")
	b.exits(2, "down", a.name)

	// Not even if b points at a's directory.
	prying := b.command("exec", "r1", "--", "true")
	if prying.Env = append(prying.Env, "XDG_RUNTIME_DIR="+home); prying.Run() == nil {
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
