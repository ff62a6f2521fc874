//go:build linux

package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
)

// TestDualStackInterop is TestInterop in both families at once.
func TestDualStackInterop(t *testing.T) {
	labs := crowdOfPeers(t)
	defer labs.Wait()
	for _, peer := range []string{"bird", "frr"} {
		for _, play := range [][2]string{{"links", "ospf"}, {"links", "rip"}, {"bgp", "ospf"}} {
			labs.Go(func() {
				t.Run(play[0]+"/"+play[1]+"/"+peer, func(t *testing.T) {
					l := newLab(t)
					t.Log(l.ok("run", cast{ours, peer}.file(t, play[0]), "--routing", play[1], "--ip", "dual", "--name", l.name))
				})
			})
		}
	}
}

func TestSimulatedIPv6IsReadByTcpdump(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "tcpdump")
	for want, args := range map[string][]string{
		"10.0.0.2 > 10.0.0.5: IP6":   {"tunnel"},
		"[udp sum ok]  ripng-resp":   {"ring:3", "--ip", "6", "--routing", "rip"},
		"Multi-Protocol Reach NLRI ": {"internet:3", "--ip", "6"},
	} {
		file := filepath.Join(t.TempDir(), "sim.pcap")
		testenv.NoError(t, testLab{t: t}.command(append([]string{"sim", "--pcap", file}, args...)...).Run())
		out, err := exec.Command("tcpdump", "-nvv", "-r", file).Output()
		testenv.NoError(t, err)
		if text := string(out); !strings.Contains(text, want) || strings.Contains(text, "incorrect") || strings.Contains(text, "bad ") {
			t.Errorf("%v: want %q and no bad checksum, got\n%.2000s", args, want, text)
		}
	}
}
