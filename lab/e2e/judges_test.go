//go:build linux

package e2e

// This test judges a BIRD that the user configures. The scripts judge-*.txtar have the other mistakes.

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
)

const labWithManualBIRD = `manual: [r2]
timers: {hello: 1s, dead: 4s}
routers: {r2: {daemon: bird}}
hosts: [h1, h2]
links: [h1 r1, r1 r2, r2 r3, r3 h2]
`

// ordinaryBIRD also exports its connected routes to the kernel, which the judge "tables" refuses.
const ordinaryBIRD = `router id 192.0.2.2;
protocol device {}
protocol direct { ipv4; }
protocol kernel { ipv4 { export all; }; }
protocol ospf v2 {
	ipv4 { import all; export all; };
	area 0 {
		interface "lo" { stub; };
		interface "to-r1" { cost 1; hello 1; dead 4; wait 2; };
	};
	area AREA { interface "to-r3" { cost 1; hello HELLO; dead 4; wait 2; }; };
}
`

func TestJudgesOnAnOrdinaryBIRDFile(t *testing.T) {
	t.Parallel()
	testenv.NeedRoot(t)
	testenv.NeedTool(t, "birdc")
	for _, judge := range []string{"paths", "delivery"} {
		t.Run(judge, func(t *testing.T) {
			t.Parallel()
			l, configs := newLab(t), t.TempDir()
			topology := writeFile(t, "bird.yaml", labWithManualBIRD+"judge: "+judge+"\n")
			start := func(config string) {
				testenv.NoError(t, os.MkdirAll(filepath.Join(configs, "r2"), 0o755))
				testenv.NoError(t, os.WriteFile(filepath.Join(configs, "r2", "bird.conf"), []byte(config), 0o644))
				l.ok("up", topology, "--configs", configs, "--name", l.name)
			}
			start(strings.NewReplacer("AREA", "1", "HELLO", "2").Replace(ordinaryBIRD))
			l.ok("expect", "reachable", "h1", "r2")
			output := l.exits(1, "check")
			for _, want := range []string{"with 1 cause", "OSPF between r2 and r3 is down", "the area is", "the hello interval is 2 s"} {
				if !strings.Contains(output, want) {
					t.Errorf("%q is missing from:\n%s", want, output)
				}
			}
			l.ok("down")
			start(strings.NewReplacer("\t};\n\tarea AREA {", "", "HELLO", "1").Replace(ordinaryBIRD))
			l.ok("wait")
			l.ok("check")
		})
	}
}
