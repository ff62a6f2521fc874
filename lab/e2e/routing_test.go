//go:build linux

package e2e

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/testenv"
)

// underEach runs a test under each kind of routing, side by side.
func underEach(t *testing.T, test func(t *testing.T, routing string), kinds ...string) {
	t.Parallel()
	for _, routing := range kinds {
		t.Run(routing, func(t *testing.T) {
			t.Parallel()
			test(t, routing)
		})
	}
}

func TestStarOf40(t *testing.T) {
	underEach(t, func(t *testing.T, routing string) {
		l := up(t, "star:40", "--routing", routing)
		if m := decode[engine.Matrix](l, "ping", "--all"); len(m.Nodes) < 40 || m.Answered != m.Pairs {
			t.Errorf("%d of %d pairs among %d nodes answered", m.Answered, m.Pairs, len(m.Nodes))
		}
	}, "ospf", "dv")
}

func TestTwoLabsAreApart(t *testing.T) {
	t.Parallel()
	a, b := up(t, "dijkstra"), up(t, "dijkstra", "--pack")
	a.ok("link", "down", "u", "x")
	a.ok("expect", "path", "u", "v", "x", "y", "z")
	b.ok("expect", "path", "u", "x", "y", "z")
	a.ok("down")
	b.ok("ping", "--all")
}

func TestCutLinkIsRoutedAround(t *testing.T) {
	underEach(t, func(t *testing.T, routing string) {
		l := up(t, "dijkstra", "--routing", routing)
		result := decode[struct{ Settling engine.Settling }](l, "link", "cut", "u", "x", "--timeout", "5s")
		if result.Settling.Took < time.Second {
			t.Errorf("repaired in %s, before silence could have shown the cut", result.Settling.Took)
		}
		l.ok("expect", "path", "u", "v", "x", "y", "z")
		l.ok("expect", "reachable", "u", "z")
		l.ok("link", "up", "u", "x")
		l.ok("expect", "cost", "u", "z", "4")
	}, "ospf", "dv")
}

func TestRouterKilledFromOutsideRejoins(t *testing.T) {
	underEach(t, func(t *testing.T, routing string) {
		l := up(t, "dijkstra", "--routing", routing)
		x := decode[engine.Status](l, "status").Nodes[3]
		if x.Name != "x" || x.PID <= 0 {
			t.Fatalf("got %+v, want router x with its process", x)
		}
		if err := syscall.Kill(x.PID, syscall.SIGKILL); err != nil {
			t.Fatal(err)
		}
		testenv.Eventually(t, "x shows as killed", func() bool { return decode[engine.Status](l, "status").Nodes[3].Run == "killed" })
		l.ok("expect", "cost", "u", "z", "8")
		l.ok("node", "start", "x")
		l.ok("expect", "path", "u", "x", "y", "z")
		l.ok("check")
	}, "ospf", "dv")
}

func TestTsharkDecodesAStartUp(t *testing.T) {
	testenv.NeedTool(t, "tshark")
	underEach(t, func(t *testing.T, routing string) {
		// With one neighbour, the router that starts must learn all it knows over this link.
		l := up(t, "line:3", "--routing", routing)
		nodes := decode[engine.Status](l, "status").Nodes
		l.ok("node", "stop", nodes[0].Name)
		file := filepath.Join(t.TempDir(), "start.pcap")
		capture := l.command("capture", nodes[0].Name, nodes[1].Name, "-w", file, "--duration", "3s")
		notes, _ := capture.StderrPipe()
		if err := capture.Start(); err != nil {
			t.Fatal(err)
		}
		if line, _ := bufio.NewReader(notes).ReadString('\n'); !strings.HasPrefix(line, "Listening") {
			t.Fatalf("capture said %q", line)
		}
		l.ok("node", "start", nodes[0].Name)
		if err := capture.Wait(); err != nil {
			t.Fatal(err)
		}
		decoded, err := exec.Command("tshark", "-n", "-V", "-r", file, "-Y", "ospf || rip || _ws.malformed").Output()
		if err != nil {
			t.Fatal(err)
		}
		wanted := []string{"Command: Request", "Command: Response", "Version: RIPv2"}
		if routing == "ospf" {
			wanted = []string{"Hello Packet", "DB Description", "LS Request", "LS Update", "LS Acknowledge", "[correct]"}
		}
		for _, word := range wanted {
			if !strings.Contains(string(decoded), word) {
				t.Errorf("tshark shows no %q", word)
			}
		}
		for _, word := range []string{"Malformed", "incorrect", "Expert Info (Error"} {
			if strings.Contains(string(decoded), word) {
				t.Errorf("tshark shows %q:\n%s", word, decoded)
			}
		}
	}, "ospf", "dv", "rip")
}

func TestTourAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	const nobody = 65534
	home, err := os.MkdirTemp("", l.name)
	if err == nil {
		t.Cleanup(func() { _ = os.RemoveAll(home) })
		err = os.Chown(home, nobody, nobody)
	}
	if err != nil {
		t.Fatal(err)
	}
	cmd := l.command("run", "--name", l.name)
	cmd.Dir, cmd.Env = home, []string{"HOME=" + home, "XDG_RUNTIME_DIR=" + home, "TMPDIR=" + home}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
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
