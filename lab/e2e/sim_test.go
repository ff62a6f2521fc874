//go:build linux

package e2e

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
)

const lossyFile = `links:
  - {ends: [a, b], delay: 5ms, loss: 20%}
  - {ends: [b, c, d, e], loss: 10%}
  - a e 3
steps: [link down a b, node kill c, node start c, log, show counters a]
`

func TestOneSeedGivesOneHistory(t *testing.T) {
	underEach(t, func(t *testing.T, routing string) {
		testenv.NeedTool(t, "tshark")
		dir, l := t.TempDir(), testLab{t: t}
		file, pcap := filepath.Join(dir, "lossy.yaml"), filepath.Join(dir, "sim.pcap")
		if err := os.WriteFile(file, []byte(lossyFile), 0o600); err != nil {
			t.Fatal(err)
		}
		history := func(seed string) (string, []byte) {
			out := l.ok("sim", file, "--routing", routing, "--seed", seed, "--pcap", pcap)
			packets, err := os.ReadFile(pcap)
			if err != nil {
				t.Fatal(err)
			}
			return out, packets
		}
		out, packets := history("7")
		if again, packetsAgain := history("7"); again != out || !bytes.Equal(packets, packetsAgain) {
			t.Errorf("seed 7 gave two histories:\n%s\n%s", out, again)
		}
		if _, others := history("8"); bytes.Equal(packets, others) {
			t.Error("seeds 7 and 8 gave the same packets")
		}

		decoded, err := exec.Command("tshark", "-r", pcap, "-V", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE").Output()
		text := strings.ToLower(string(decoded))
		if err != nil || strings.Contains(text, "malformed") || strings.Contains(text, "incorrect") || !strings.Contains(text, "[correct]") {
			t.Errorf("tshark (%v) objects to the packets:\n%.3000s", err, decoded)
		}
	}, "ospf", "dv", "rip")
}

func BenchmarkSim(b *testing.B) {
	for _, args := range []string{"grid:20x20", "ring:20 --for 1h"} {
		b.Run(args, func(b *testing.B) {
			for b.Loop() {
				testLab{t: b}.ok(append([]string{"sim"}, strings.Fields(args)...)...)
			}
		})
	}
}
