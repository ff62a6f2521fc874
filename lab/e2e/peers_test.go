//go:build linux

package e2e

// These tests check how the lab deals with each version of BIRD and FRR: what it can ask them,
// which files they touch, and what it says about their known faults.

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"routelab/lab/internal/api"
	"routelab/lab/internal/testenv"
)

func TestEachPeerCanBeInspected(t *testing.T) {
	withEachPeer(t, func(labs *labGroup, p peer, _ bool) {
		for routing, external := range map[string]string{"ospf": ", external: [198.51.100.0/24]", "rip": ""} {
			labs.run(p, routing, func(t *testing.T, l testLab) {
				before := hostFiles()
				topo := "ip: dual\nrouters: {p: {daemon: " + p.daemon + external + "}}\nlinks: [p a, a b]"
				l.ok("up", writeFile(t, "line.yaml", topo), "--routing", routing, "--name", l.name)
				l.ok("expect", "cost", "p", "b", "2")
				for _, family := range []string{"--ipv6=false", "--ipv6"} {
					if got := decode[api.Inspection](l, "show", "neighbors", "p", family).Neighbors; len(got) != 1 || got[0].Node != "a" {
						t.Errorf("with %s, p should have the one neighbour a, but has %+v", family, got)
					}
				}
				if p.daemon == "frr" {
					l.says("router "+routing, "exec", "p", "--", "vtysh", "-c", "write", "-c", "show running-config")
				} else {
					l.says("Router ID is 10.0.0.1", "exec", "p", "--", "birdc", "show", "status")
				}
				if log := l.ok("log", "p"); startupError.MatchString(log) {
					t.Errorf("the log has %q:\n%s", startupError.FindString(log), log)
				}
				l.ok("node", "stop", "p") // FRR saves its state when it stops
				if after := hostFiles(); !slices.Equal(after, before) {
					t.Errorf("the host had the files %q, and has %q", before, after)
				}
			})
		}
	})
}

// startupError matches a rejected command, a missing file, and a process that cannot reach mgmtd.
var startupError = regexp.MustCompile(`(?i)vtysh failed|unknown command|failed to open|can't connect|connection refused`)

// hostFiles lists the places where BIRD and FRR keep files when they run outside a lab, and what is in them.
func hostFiles() (all []string) {
	for _, dir := range []string{"/run/bird", "/run/frr", "/etc/frr", "/var/tmp/frr", "/var/lib/frr"} {
		for _, pattern := range []string{dir, dir + "/*"} {
			files, _ := filepath.Glob(pattern)
			all = append(all, files...)
		}
	}
	return all
}

// In each of these labs a peer gets a route wrong, in every version tried.
func TestAPeersFaultIsNamed(t *testing.T) {
	withEachPeer(t, func(labs *labGroup, p peer, _ bool) {
		labs.run(p, "fault", map[string]func(*testing.T, testLab){"bird": birdSkipsSPF, "frr": frrMixesAreas}[p.daemon])
	})
}

// birdSkipsSPF lets a link come back at once. That must end in convergence, or in the named fault.
// The fault depends on timing, so the test tries several times, and may not see it.
func birdSkipsSPF(t *testing.T, l testLab) {
	l.ok("up", writeFile(t, "flap.yaml", "routers: {a: {daemon: bird}}\nlinks: [a b, b c]"), "--name", l.name)
	for try := range 6 {
		l.ok("link", "down", "a", "b", "--no-wait")
		l.ok("link", "up", "a", "b", "--no-wait")
		if try > 0 { // a new LSA from b makes BIRD compute its routes at the bad moment
			l.ok("link", "set", "b", "c", "--cost", strconv.Itoa(try+1), "--no-wait")
		}
		if out, err := l.command("wait", "--timeout", "10s").Output(); err != nil {
			if !strings.Contains(string(out), "a: this may be a known fault of bird") {
				t.Errorf("the lab should name BIRD's fault, but says:\n%s", out)
			}
			l.ok("node", "stop", "a") // as the message advises
			l.ok("node", "start", "a")
			return
		}
	}
	t.Log("BIRD converged every time. If this version never shows the fault, say so in the manual.")
}

func frrMixesAreas(t *testing.T, l testLab) {
	const topo = "ip: 6\nrouters: {f: {daemon: frr}}\nlinks: [f a, {ends: [f, a], area: 2}, {ends: [a, c], area: 1}]"
	l.ok("up", writeFile(t, "areas.yaml", topo), "--name", l.name, "--no-wait")
	const fault = "f: this may be a known fault of frr"
	testenv.Eventually(t, "the lab names the fault", func() bool {
		out, _ := l.command("wait", "--timeout", "1s").Output()
		return strings.Contains(string(out), fault)
	})
	const wrong = "f: route to c (2001:db8:a00:3::1/128) goes via a on to-a-2, should go via a at cost 2"
	if out := l.exits(1, "wait", "--timeout", "5s"); !strings.Contains(out, wrong) || !strings.Contains(out, fault) {
		t.Errorf("the route should stay wrong, but got:\n%s", out)
	}
}

// FRR shows this fault only now and then, so the test adds the route by hand.
func TestARouteToADownLinkIsASignOfFRRsFault(t *testing.T) {
	t.Parallel()
	needBIRDAndFRR(t)
	l := up(t, writeFile(t, "line.yaml", "ip: 6\nrouters: {f: {daemon: frr}}\nlinks: [f a, a b]"))
	l.ok("link", "down", "a", "b")
	for _, c := range []struct {
		node, link, prefix string
		named              bool
	}{
		{"a", "to-f", "2001:db8:a01:100::/64", false},
		{"f", "to-a", "2001:db8:ffff::/64", false},
		{"f", "to-a", "2001:db8:a01:100::/64", true},
	} {
		l.ok("exec", c.node, "--", "ip", "-6", "route", "add", c.prefix, "dev", c.link, "metric", "5")
		if out := l.exits(1, "check"); strings.Contains(out, "no LSA lists that prefix") != c.named {
			t.Errorf("%+v: got\n%s", c, out)
		}
	}
}

func TestDoctorGivesThePeersVersions(t *testing.T) {
	t.Parallel()
	needBIRDAndFRR(t)
	for p, want := range map[peer]string{{"bird", "bird2"}: "bird 2.17", {"bird", "bird3"}: "bird 3.", {"frr", "frr"}: "frr 10."} {
		p.newLab(t).says(want, "doctor")
	}
}

func TestAnUnusableVersionIsRefused(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ daemon, program, script, want string }{
		{"bird", "bird", "echo BIRD version 1.6.8 >&2", "has version 1.6.8, and the lab needs version 2 or later"},
		{"frr", "zebra", "echo zebra version 7.5.1", "has version 7.5.1, and the lab needs version 8 or later"},
		{"frr", "zebra", "echo libfrr is missing; exit 127", "gave no version, but: libfrr is missing (exit status 127)"},
	} {
		l, program := newLab(t), writeFile(t, c.program, "#!/bin/sh\n"+c.script)
		testenv.NoError(t, os.Chmod(program, 0o700))
		l.prepare = func(cmd *exec.Cmd) { cmd.Env = append(cmd.Env, "PATH="+filepath.Dir(program)) }
		cmd := l.command("up", "line:2", "--daemon", c.daemon, "--name", l.name)
		if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 3 || !strings.Contains(string(out), c.want) {
			t.Errorf("want status 3 and %q, but got %s:\n%s", c.want, cmd.ProcessState, out)
		}
	}
}
