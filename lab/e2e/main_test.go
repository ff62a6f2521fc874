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
	dir, err := os.MkdirTemp("", "lab-test")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := os.Chmod(dir, 0o755); err != nil { // another user runs it too
		return err
	}
	binary = filepath.Join(dir, "lab")
	build := exec.Command("go", "build", "-o", binary, "..")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if underRaceDetector() {
		build = exec.Command("go", "build", "-race", "-o", binary, "..")
	}
	// Supervisors and routers have no terminal, so their reports of races go to files.
	reports := filepath.Join(dir, "race")
	if err := os.Setenv("GORACE", "atexit_sleep_ms=0 log_path="+reports); err != nil {
		return err
	}
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building lab: %w\n%s", err, out)
	}
	// These tests mostly wait for protocols' timers, so more can run at once than there are cores.
	if err := flag.Set("test.parallel", "6"); err != nil {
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
