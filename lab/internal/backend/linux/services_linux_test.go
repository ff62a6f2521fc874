package linux

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology"
)

func hostFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	testenv.NoError(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)))
	return path
}

func (b *bench) sh(node, script string) string {
	return testenv.Must(b.Exec(b.t.Context(), b.node(node), []string{"sh", "-c", script})).Output
}

func (b *bench) untilStarted(node string) {
	b.t.Helper()
	b.until(node+" has started", func() bool { return !b.activity(node).Busy })
}

func TestANodeStartsInOrderAndAgainAfterAStop(t *testing.T) {
	topo, dir := fromYAML("links: [a b]"), t.TempDir()
	hostFile(t, dir, "a/etc/order", "file\n")
	topo.Nodes[0].Run = []string{"echo run >>/etc/order; echo serving; exec sleep 60"}
	topo.Nodes[0].Setup = topology.Setup{
		Files:   []topology.File{{From: filepath.Join(dir, "a"), To: "/"}, {To: topology.StandIns + "/ip", Text: "#!/bin/sh\necho stand-in"}},
		Sysctls: []string{"net.ipv4.ip_default_ttl=7"},
		Env:     []string{"COLOUR=red"},
		Scripts: []string{hostFile(t, dir, "a.startup", "until [[ -e /tmp/go ]]; do sleep 0.01; done\r\necho $COLOUR $(</proc/sys/net/ipv4/ip_default_ttl) >>/etc/order\r\n")},
		// The second one fails when it runs again.
		Commands: []string{"ip >>/etc/order", "mkdir /once"},
	}
	b := start(t, topo, Options{Dir: t.TempDir()})
	b.until("the routers have converged", func() bool { return b.pings("a", "b") && !b.activity("b").Busy })
	if !b.activity("a").Busy {
		t.Error("a is not busy while its script runs")
	}
	b.sh("a", "touch /tmp/go")
	const once = "red 7\nstand-in\nrun\n"
	b.until("all has run", func() bool { return b.sh("a", "cat /etc/order") == "file\n"+once })

	b.c.Nodes[0].Run = plan.Stopped
	b.apply()
	if left := b.sh("a", "grep -x sleep /proc/[0-9]*/comm"); left != "" {
		t.Errorf("the stop left %s", left)
	}
	b.c.Nodes[0].Run = plan.Running
	b.apply()
	b.until("all has run again", func() bool { return b.sh("a", "cat /etc/order") == "file\n"+once+once })
	b.untilStarted("a")
	if warnings := b.Warnings(); len(warnings) > 0 {
		t.Errorf("warnings: %q", warnings)
	}
	for _, want := range []string{"serving", "ended (signal: terminated)", `"mkdir /once" ended (exit status 1)`} {
		b.until("the log has "+want, func() bool {
			return slices.ContainsFunc(testenv.Must(b.Log(0)), func(line backend.LogLine) bool { return strings.HasSuffix(line.Text, want) })
		})
	}
	if !slices.Contains(testenv.Must(b.ChangedFiles(0)), backend.ChangedFile{Path: "/etc/order", Mode: 0o600}) {
		t.Errorf("changed: %v", testenv.Must(b.ChangedFiles(0)))
	}
}

func TestScriptsThatFailOrHangAreReported(t *testing.T) {
	topo := fromYAML("links: [a b]")
	topo.Nodes[0].Setup = topology.Setup{Sysctls: []string{"net.no_such=1"}, Commands: []string{"echo oops; exit 3"}}
	topo.Nodes[1].Setup.Commands = []string{"until test -e /tmp/go; do sleep 0.01; done"}
	topo.Nodes[1].Run = []string{"touch /tmp/served"}
	b := start(t, topo, Options{Dir: t.TempDir(), ScriptTimeout: time.Second})
	b.untilStarted("b")
	b.until("the rest has started", func() bool { return b.sh("b", "ls /tmp") == "served\n" && len(b.Warnings()) == 3 })
	for i, want := range []string{`In a, "echo oops; exit 3" failed (exit status 3) after it wrote "oops".`, "net/no_such", "has not ended after 1s"} {
		if got := b.Warnings()[i]; !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	b.sh("b", "touch /tmp/go")
	b.until("the late script is no longer reported", func() bool { return len(b.Warnings()) == 2 })
}

func TestExecReportsStatusAndEndsWithItsContext(t *testing.T) {
	b := start(t, fromYAML("routers: {a: {resolver: b}}\nlinks: [a b]"), Options{Dir: t.TempDir()})
	got := testenv.Must(b.Exec(t.Context(), 0, []string{"sh", "-c", "cat /etc/resolv.conf; echo err >&2; sleep 60 & exit 4"}))
	if diff := cmp.Diff(backend.Execution{Output: "nameserver " + b.addr("b").String() + "\nerr\n", Status: 4}, got); diff != "" {
		t.Error(diff)
	}
	if got := testenv.Must(b.Exec(t.Context(), 0, []string{"no-such-program"})); got.Status != 127 {
		t.Errorf("a missing program: %+v", got)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if got, err := b.Exec(ctx, 0, []string{"sleep", "60"}); !errors.Is(err, context.Canceled) || got.Status != 128+9 {
		t.Errorf("after the context's end: %+v, %v", got, err)
	}
}

func TestCommandsGetACopyOfTheirFolder(t *testing.T) {
	for mode, want := range map[os.FileMode]string{0o700: "./other\n./site/page\n", os.ModeSticky | 0o777: "./site/page\n"} {
		topo := fromYAML("routers: {a: {run: ls site}, b: {resolver: a}}\nlinks: [a b]")
		topo.Folder = t.TempDir()
		topo.Configs = filepath.Join(topo.Folder, "work")
		for _, name := range []string{"site/page", "other", ".git/key", "work/b/startup.sh"} {
			hostFile(t, topo.Folder, name, "text")
		}
		testenv.NoError(t, os.Chmod(topo.Folder, mode))
		b := start(t, topo, Options{Dir: t.TempDir()})
		if got := b.sh("a", "find . -type f | sort; rm site/page"); got != want {
			t.Errorf("in a folder with mode %v, a sees %q, want %q", mode, got, want)
		}
		if _, err := os.Stat(filepath.Join(topo.Folder, "site/page")); err != nil {
			t.Error(err)
		}
		if got := b.sh("b", "test -e "+topo.Folder+" || echo hidden"); got != "hidden\n" {
			t.Errorf("b, which has no commands, sees the folder")
		}
	}
}
