//go:build linux

package e2e

// These tests do the hands-on labs of the workbook.

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"routelab/lab/internal/testenv"
	"routelab/topofiles"
)

// handedOut writes a hands-on lab and its solution to a new folder, in which the commands of the returned lab run.
func handedOut(t *testing.T, name string) (l testLab, dir string) {
	t.Helper()
	if bytes.Contains(testenv.Must(topofiles.Read(name)), []byte("daemon: frr")) {
		testenv.NeedTool(t, "vtysh")
	}
	l, dir = newLab(t), t.TempDir()
	l.ok("examples", name, "-o", dir, "--solution")
	l.prepare = func(cmd *exec.Cmd) { cmd.Dir = dir }
	return l, dir
}

func TestWorkbookSolutionsPass(t *testing.T) {
	t.Parallel()
	if labs := topofiles.Workbook(); len(labs) != 6 {
		t.Errorf("the manual promises six labs, and there are these: %v", labs)
	}
	for _, lab := range topofiles.Workbook() {
		t.Run(lab.Name, func(t *testing.T) {
			t.Parallel()
			l, _ := handedOut(t, lab.Name)
			l.ok("run", ".", "--configs", "solution", "--name", l.name, "--timeout", "60s")
		})
	}
}

// The commands of a handout print what it shows, and they leave work for the student.
func TestWorkbookLabsFailAsHandedOut(t *testing.T) {
	t.Parallel()
	block := regexp.MustCompile("(?s)```(?:console|vtysh (\\w+))\n(.*?)```")
	for _, lab := range topofiles.Workbook() {
		t.Run(lab.Name, func(t *testing.T) {
			t.Parallel()
			l, dir := handedOut(t, lab.Name)
			l.ok("up", ".", "--name", l.name)
			l.exits(1, "check")
			blocks := block.FindAllStringSubmatch(string(testenv.Must(os.ReadFile(filepath.Join(dir, "README.md")))), -1)
			if len(blocks) == 0 {
				t.Error("the handout has no commands")
			}
			for _, found := range blocks {
				if node := found[1]; node != "" {
					l.ok("exec", node, "--", "vtysh", "-c", strings.TrimSpace(found[2]))
				}
				for _, example := range consoleExamples(t, lab.Name, found[0]) {
					status := min(strings.Count(example.shown, "✗"), 1)
					// ip ends its lines with a space.
					if out := strings.ReplaceAll(l.exits(status, strings.Fields(example.command)...), " \n", "\n"); !shows(example.shown, out) {
						t.Errorf("lab %s prints\n%s\nbut the handout shows\n%s", example.command, out, example.shown)
					}
				}
			}
			l.exits(1, "check")
		})
	}
}

// Each of the three faults is in the file of one router. Once OSPF has converged, it must be the only cause that is left.
func TestWorkbookCatchesEachFaultAlone(t *testing.T) {
	t.Parallel()
	for node, symptom := range map[string]string{"r2": "loop", "r3": "area", "r4": "192.168.4.0/24"} {
		t.Run(node, func(t *testing.T) {
			t.Parallel()
			l, dir := handedOut(t, "three-faults")
			testenv.NoError(t, os.Rename(filepath.Join(dir, "configs", node, "frr.conf"), filepath.Join(dir, "solution", node, "frr.conf")))
			l.ok("up", ".", "--configs", "solution", "--name", l.name)
			l.ok("expect", "path", "h1", "r1", "r2", "r3", "--timeout", "60s")
			testenv.Eventually(t, "check fails only with "+symptom, func() bool {
				var check struct{ Causes []json.RawMessage }
				out, failed := l.command("check", "--json").Output()
				testenv.NoError(t, json.Unmarshal(out, &check))
				return failed != nil && len(check.Causes) == 1 && bytes.Contains(check.Causes[0], []byte(symptom))
			})
		})
	}
}

// A lab that is started by its name has its starting files, and keeps them through reload and save.
func TestWorkbookLabWithoutAFolder(t *testing.T) {
	t.Parallel()
	testenv.NeedTool(t, "vtysh")
	l, dir := newLab(t), t.TempDir()
	l.prepare = func(cmd *exec.Cmd) { cmd.Dir, cmd.Env = dir, append(cmd.Env, "XDG_CACHE_HOME="+dir) }
	l.ok("up", "three-faults", "--name", l.name)
	l.ok("exec", "r4", "--", "vtysh", "-c", "configure terminal\nrouter ospf\nnetwork 192.168.4.0/24 area 0")
	l.ok("reload")
	l.ok("save")
	for node, want := range map[string]string{"r2": "ip route 192.168.3.0/28", "r4": "network 192.168.4.0/24"} {
		l.says(want, "exec", node, "--", "vtysh", "-c", "show running-config")
		if saved := testenv.Must(os.ReadFile(filepath.Join(dir, l.name+"-configs", node, "frr.conf"))); !bytes.Contains(saved, []byte(want)) {
			t.Errorf("the saved file of %s lacks %q:\n%s", node, want, saved)
		}
	}
}

// In the lab on subnetting, addresses can deliver the hosts' packets and still be wrong.
func TestWorkbookChecksThePlanOfSubnets(t *testing.T) {
	t.Parallel()
	for name, mistake := range map[string]struct {
		edits   []string
		failure string
	}{
		"too large":     {[]string{"/28", "/27", ".209/", ".225/", ".210/", ".226/", ".213/", ".229/", ".214/", ".230/"}, "output of ip in server"},
		"another block": {[]string{"40.213/", "41.213/", "40.214/", "41.214/"}, "output of ip in r2"},
		"overlap":       {[]string{".213/", ".101/", ".214/", ".102/"}, "office"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l, dir := handedOut(t, "subnetting")
			for _, script := range testenv.Must(filepath.Glob(filepath.Join(dir, "solution/*/startup.sh"))) {
				edited := strings.NewReplacer(mistake.edits...).Replace(string(testenv.Must(os.ReadFile(script))))
				testenv.NoError(t, os.WriteFile(script, []byte(edited), 0o600))
			}
			_, failure, _ := strings.Cut(l.exits(1, "run", ".", "--configs", "solution", "--name", l.name, "--timeout", "8s"), "✗")
			if !strings.Contains(failure, mistake.failure) {
				t.Errorf("want %q in the failure:\n%s", mistake.failure, failure)
			}
		})
	}
}
