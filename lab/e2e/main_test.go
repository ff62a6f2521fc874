//go:build linux

package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"routelab/lab/internal/testenv"
)

// binary is the lab command that these tests drive, as a user would.
var binary string

func TestMain(m *testing.M) {
	if err := buildAndTest(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndTest(m *testing.M) error {
	// These tests mostly wait for protocols' timers, so more can run at once than there are cores.
	if err := flag.Set("test.parallel", "6"); err != nil {
		return err
	}
	if flag.Parse(); *recordName != "" && *programs == "" {
		return errors.New("-record needs -programs, the folder with the release's lab and routerd")
	}
	dir, err := os.MkdirTemp("", "lab-test")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := os.Chmod(dir, 0o755); err != nil { // other users run the programs too
		return err
	}
	binary = filepath.Join(dir, "lab")
	if err := build("routelab/lab"); err != nil {
		return err
	}
	// Supervisors and routers have no terminal, so their reports of races go to files.
	reports := filepath.Join(dir, "race")
	if err := os.Setenv("GORACE", "atexit_sleep_ms=0 log_path="+reports); err != nil {
		return err
	}
	m.Run()
	found, err := filepath.Glob(reports + ".*")
	for _, file := range found {
		report, _ := os.ReadFile(file)
		err = errors.Join(err, errors.New(string(report)))
	}
	return err
}

// build puts the program of a package into the folder of binary. With -programs, it copies it from there.
func build(pkg string) error {
	name := filepath.Base(pkg)
	target := filepath.Join(filepath.Dir(binary), name)
	cmd := exec.Command("go", "build", "-o", target, pkg)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if *programs != "" {
		cmd = exec.Command("install", filepath.Join(*programs, name), target)
	} else if underRaceDetector() {
		cmd = exec.Command("go", "build", "-race", "-o", target, pkg)
	}
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return nil
}

var buildRouterd = sync.OnceValue(func() error { return build("routelab/router/routerd") })

// routerd returns the path of that program. Few tests need it, so it is built on first use.
func routerd(t testing.TB) string {
	t.Helper()
	testenv.NoError(t, buildRouterd())
	return filepath.Join(filepath.Dir(binary), "routerd")
}

func underRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

var labCount atomic.Int64

// uniqueName returns a lab name that no other test has, and that is no part of another's.
func uniqueName() string { return fmt.Sprintf("e2e%dn%dx", os.Getpid(), labCount.Add(1)) }

// testLab is a lab's name, reserved for one test, which removes the lab when it ends.
type testLab struct {
	t    testing.TB
	name string
	// prepare, if set, makes each command another user's.
	prepare func(*exec.Cmd)
}

func newLab(t testing.TB) testLab {
	t.Helper()
	testenv.NeedRoot(t)
	l := testLab{t: t, name: uniqueName()}
	t.Cleanup(func() { _ = l.command("down").Run() })
	return l
}

func up(t testing.TB, topo string, flags ...string) testLab {
	t.Helper()
	l := newLab(t)
	l.ok(append([]string{"up", topo, "--name", l.name}, flags...)...)
	return l
}

func (l testLab) command(args ...string) *exec.Cmd {
	cmd := exec.Command(binary, args...)
	cmd.Env = append(os.Environ(), "LAB="+l.name)
	if l.prepare != nil {
		l.prepare(cmd)
	}
	return cmd
}

// exits runs a command that must end with this status, and returns its standard output.
func (l testLab) exits(status int, args ...string) string {
	l.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := l.command(args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != status {
		l.t.Fatalf("lab %s: %v, want status %d\n%s%s", strings.Join(args, " "), err, status, &stdout, &stderr)
	}
	return stdout.String()
}

func (l testLab) ok(args ...string) string {
	l.t.Helper()
	return l.exits(0, args...)
}

// decode runs a command with --json.
func decode[Result any](l testLab, args ...string) (result Result) {
	l.t.Helper()
	if err := json.Unmarshal([]byte(l.ok(append(args, "--json")...)), &result); err != nil {
		l.t.Fatal(err)
	}
	return result
}

func BenchmarkUpAndDown(b *testing.B) {
	l := newLab(b)
	b.Run("up", func(b *testing.B) {
		l := testLab{t: b, name: l.name}
		for b.Loop() {
			l.ok("up", "dijkstra", "--name", l.name)
			b.StopTimer()
			l.ok("down")
			b.StartTimer()
		}
	})
	b.Run("down", func(b *testing.B) {
		l := testLab{t: b, name: l.name}
		for b.Loop() {
			b.StopTimer()
			l.ok("up", "dijkstra", "--name", l.name)
			b.StartTimer()
			l.ok("down")
		}
	})
}
