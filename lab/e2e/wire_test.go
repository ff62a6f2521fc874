//go:build linux

package e2e

// These tests check that a real lab's frames are those that a wire would carry.

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
)

// The transfer from h1 to h2 crosses a plain link, a LAN and a link with a delay. Under IPv6 it also
// crosses a tunnel.
const wireFile = `
ip: dual
routers: {a: {}, b: {}, c: {}, d: {ip: 4}, e: {}, x: {}}
hosts: [h1, h2]
links: [h1 a, {ends: [a, b, x]}, {ends: [b, c], delay: 1ms}, c d, d e, e h2]
tunnels: [c e]
`

// transfer sends 300 kB over TCP from h1 to h2, in each version of IP.
func (l testLab) transfer(t *testing.T) {
	server := l.command("exec", "h2", "--", "/usr/bin/python3", "-uc", `
import socket
listener = socket.create_server(("", 5001), family=socket.AF_INET6, dualstack_ipv6=True)
print("listening")
for _ in range(2):
    with listener.accept()[0] as peer:
        peer.makefile("rb").read()`)
	startUntil(t, server, "listening")
	l.ok("exec", "h1", "--", "/usr/bin/python3", "-c", `
import socket
for family in socket.AF_INET, socket.AF_INET6:
    with socket.socket(family) as peer:
        peer.settimeout(30)
        peer.connect(("h2", 5001))
        peer.sendall(bytes(300000))
        peer.shutdown(socket.SHUT_WR)
        peer.recv(1)`)
	testenv.NoError(l.t, server.Wait())
}

// readTCP has tshark count a capture's TCP segments by their checksums, and find the longest frame.
func readTCP(t *testing.T, file string) (good, bad, longest int) {
	out := testenv.Must(exec.Command("tshark", "-n", "-r", file, "-o", "tcp.check_checksum:TRUE",
		"-Y", "tcp && !icmp && !icmpv6", "-T", "fields", "-e", "frame.len", "-e", "tcp.checksum.status").Output())
	for line := range strings.Lines(string(out)) {
		fields := strings.Fields(line)
		longest = max(longest, testenv.Must(strconv.Atoi(fields[0])))
		if fields[1] == "1" {
			good++
		} else {
			bad++
		}
	}
	return good, bad, longest
}

// captureTransfer returns a capture file of the transfer for each link, which is named by two nodes.
func (l testLab) captureTransfer(t *testing.T, links ...string) map[string]string {
	files := map[string]string{}
	var captures []*exec.Cmd
	for _, link := range links {
		files[link] = filepath.Join(l.t.TempDir(), "tcp.pcap")
		captures = append(captures, l.startCapture(append(strings.Fields(link), "-w", files[link])...))
	}
	l.transfer(t)
	l.ok("capture", "a", "b", "--count", "1") // by then the others have had all that came before
	for _, capture := range captures {
		testenv.NoError(l.t, capture.Process.Signal(os.Interrupt))
		_ = capture.Wait() // the file is the result
	}
	return files
}

const fullFrame = 14 + 1500

func TestTCPIsCapturedAsOnAWire(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "tshark")
	testenv.NeedTool(t, "/usr/bin/python3")
	l := up(t, writeFile(t, "wire.yaml", wireFile))
	for link, file := range l.captureTransfer(t, "h1 a", "b a", "b c", "c e", "h2 e") {
		if good, bad, longest := readTCP(t, file); good < 200 || bad > 0 || longest > fullFrame {
			t.Errorf("link %s: %d good checksums, %d bad ones, and frames of up to %d bytes", link, good, bad, longest)
		}
	}
}

func TestOffloadCanBeTurnedOn(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "tshark")
	testenv.NeedTool(t, "/usr/bin/python3")
	l := up(t, writeFile(t, "wire.yaml", wireFile+"offload: true\n"))
	if _, bad, longest := readTCP(t, l.captureTransfer(t, "h1 a")["h1 a"]); bad == 0 || longest <= fullFrame {
		t.Errorf("%d bad checksums and frames of up to %d bytes show no offload", bad, longest)
	}
}
