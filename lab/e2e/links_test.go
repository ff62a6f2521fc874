//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/testenv"
)

func TestShapedLinksAsAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	l := newLab(t)
	const nobody = 65534
	home, err := os.MkdirTemp("", l.name)
	testenv.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	testenv.NoError(t, os.Chown(home, nobody, nobody))
	testenv.NoError(t, os.WriteFile(filepath.Join(home, "shaped.yaml"), []byte(`
links: [{ends: [a, b], delay: 10ms, rate: 10mbit}, {ends: [b, c, d], loss: 1%}]
steps: [link set b c --delay 5ms --loss 0 --mtu 1400, ping a d -c 1 --size 1500]`), 0o644))
	cmd := l.command("run", "shaped.yaml", "--name", l.name, "--json")
	cmd.Dir, cmd.Env = home, []string{"HOME=" + home, "XDG_RUNTIME_DIR=" + home, "TMPDIR=" + home}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() == 3 && os.Getenv("CI") != "true" {
		t.Skipf("this machine cannot do it:\n%s", &stderr)
	}
	var transcript struct {
		Steps []struct {
			Result struct{ Replies []engine.Reply }
		}
	}
	if err != nil || json.Unmarshal(out, &transcript) != nil || transcript.Steps[1].Result.Replies[0].RTT.Milliseconds() < 30 {
		t.Fatalf("%v; want a round trip of 30 ms or more in:\n%s%s", err, out, &stderr)
	}
}

// BenchmarkShapedLink measures one link with the real ping and iperf3. Run it with -benchtime 1x on an idle machine.
func BenchmarkShapedLink(b *testing.B) {
	testenv.NeedTool(b, "ping")
	testenv.NeedTool(b, "iperf3")
	for _, c := range []struct {
		flags, unit  string
		measure      func(testLab) float64
		want, within float64
	}{
		{"--delay=20ms", "ms/round-trip", roundTrip, 40, 2},
		{"--rate=10mbit", "Mbit/s", throughput, 10, 1},
		{"--rate=10mbit --delay=20ms", "Mbit/s", throughput, 10, 1},
		{"--loss=10%", "%lost/crossing", loss, 10, 1.5},
	} {
		b.Run(strings.ReplaceAll(c.flags, "--", ""), func(b *testing.B) {
			l := up(b, "line:2")
			nodes := decode[engine.Status](l, "status").Nodes
			l.ok(append([]string{"link", "set", nodes[0].Name, nodes[1].Name}, strings.Fields(c.flags)...)...)
			for b.Loop() {
				got := c.measure(l)
				if b.ReportMetric(got, c.unit); math.Abs(got-c.want) > c.within {
					b.Errorf("measured %.2f %s, want %v ± %v", got, c.unit, c.want, c.within)
				}
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}

// across runs a program in the first node with the second's address as its last
// argument, and returns the number that a pattern finds in its output.
func (l testLab) across(pattern string, program ...string) float64 {
	nodes := decode[engine.Status](l, "status").Nodes
	out := l.ok(append(append([]string{"exec", nodes[0].Name, "--"}, program...), nodes[1].Address.String())...)
	found := regexp.MustCompile(pattern).FindStringSubmatch(out)
	if found == nil {
		l.t.Fatalf("no %s in:\n%s", pattern, out)
	}
	number, _ := strconv.ParseFloat(found[1], 64)
	return number
}

func roundTrip(l testLab) float64 {
	return l.across(`= [\d.]+/([\d.]+)/`, "ping", "-q", "-c", "40", "-i", "0.05")
}

// loss is that of one crossing. A ping needs two.
func loss(l testLab) float64 {
	const sent = 3000
	answered := l.across(`(\d+) received`, "ping", "-q", "-f", "-l", "20", "-c", fmt.Sprint(sent), "-W", "1")
	return 100 * (1 - math.Sqrt(answered/sent))
}

func throughput(l testLab) float64 {
	target := decode[engine.Status](l, "status").Nodes[1].Name
	server := l.command("exec", target, "--", "timeout", "30", "iperf3", "--server", "--one-off", "--forceflush")
	defer awaitFirstWords(l.t, server)()
	return l.across(`([\d.]+) Mbits/sec +receiver`, "iperf3", "--format", "m", "--time", "6", "--client")
}

// awaitFirstWords starts a server, and returns once it has said that it listens. The result waits for its end.
func awaitFirstWords(t testing.TB, server *exec.Cmd) (wait func()) {
	out, err := server.StdoutPipe()
	if err == nil {
		err = server.Start()
	}
	if err == nil {
		_, err = out.Read(make([]byte, 1))
	}
	if err != nil {
		t.Fatal(err)
	}
	return func() { _ = server.Wait() }
}
