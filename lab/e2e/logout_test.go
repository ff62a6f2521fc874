//go:build linux

package e2e

// These tests check that an ordinary user can still find a lab after logging out.

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"routelab/lab/internal/supervisor/statedir"
	"routelab/lab/internal/testenv"
)

// login gives alice's commands a new $XDG_RUNTIME_DIR, and returns it.
func (l testLab) login(home string) (session testLab, runtimeDir string) {
	runtimeDir = filepath.Join(home, "run")
	testenv.NoError(l.t, errors.Join(os.Mkdir(runtimeDir, 0o700), os.Chown(runtimeDir, alice, alice)))
	session = l
	session.prepare = func(cmd *exec.Cmd) {
		l.prepare(cmd)
		cmd.Env = append(cmd.Env, "XDG_RUNTIME_DIR="+runtimeDir)
	}
	l.t.Cleanup(func() { _ = session.command("down").Run() })
	return session, runtimeDir
}

func alicesLabs(home string) string { return filepath.Join(home, fmt.Sprint("routelab-", alice)) }

func TestALabOutlivesALogout(t *testing.T) {
	t.Parallel()
	user, home := newLab(t).asUser(alice)
	l, runtimeDir := user.login(home)
	l.ok("up", "line:2", "--name", l.name)
	testenv.NoError(t, os.RemoveAll(runtimeDir))

	l, _ = user.login(home)
	l.says("2 of 2 pairs", "ping", "--all")
	l.says("r1", "exec", "r1", "--", "hostname")

	// systemd-tmpfiles cleans a directory only if it gets this lock.
	dir := testenv.Must(os.Open(filepath.Join(alicesLabs(home), l.name)))
	defer dir.Close()
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
		t.Errorf("locking the lab's directory gave %v", err)
	}
}

func TestALabInTheRuntimeDirectoryIsFound(t *testing.T) {
	t.Parallel()
	user, home := newLab(t).asUser(alice)
	l, runtimeDir := user.login(home)
	// The lab's files are moved to where an older version puts them. A link keeps the supervisor's paths
	// valid, and later commands get another $TMPDIR.
	legacy, empty := filepath.Join(runtimeDir, "routelab"), filepath.Join(home, "tmp")
	testenv.NoError(t, errors.Join(os.Mkdir(empty, 0o700), os.Chown(empty, alice, alice)))
	l.ok("up", "line:2", "--name", l.name)
	first := decode[[]statedir.Info](l, "list")[0].PID
	testenv.NoError(t, syscall.Kill(first, syscall.SIGSTOP))
	testenv.NoError(t, errors.Join(os.Rename(alicesLabs(home), legacy), os.Symlink(legacy, alicesLabs(home)), syscall.Kill(first, syscall.SIGCONT)))
	session := l.prepare
	l.prepare = func(cmd *exec.Cmd) {
		session(cmd)
		cmd.Env = append(cmd.Env, "TMPDIR="+empty)
	}
	t.Cleanup(func() { _ = l.command("down").Run() })

	l.says(l.name, "list")
	l.says("2 of 2 pairs", "ping", "--all")
	l.exits(2, "up", "line:2", "--name", l.name)

	// Once that lab is dead, a new one of its name starts in the place that outlives a logout.
	testenv.NoError(t, syscall.Kill(first, syscall.SIGKILL))
	testenv.Eventually(t, "the lab shows as dead", func() bool { return !decode[[]statedir.Info](l, "list")[0].Alive })
	l.ok("up", "line:3", "--name", l.name)
	testenv.NoError(t, os.RemoveAll(runtimeDir))
	l.says("6 of 6 pairs", "ping", "--all")
}

func TestALabEndsWhenItsDirectoryIsRemoved(t *testing.T) {
	t.Parallel()
	l, home := newLab(t).asUser(alice)
	l.ok("up", "line:2", "--name", l.name)
	first := decode[[]statedir.Info](l, "list")[0].PID
	program := l.command("exec", "r1", "--", "sh", "-c", "echo in; exec sleep 60")
	startUntil(t, program, "in")

	// The supervisor is held until a new lab has taken its name. It must leave that lab's files alone.
	testenv.NoError(t, syscall.Kill(first, syscall.SIGSTOP))
	resume := func() { _ = syscall.Kill(first, syscall.SIGCONT) }
	defer resume()
	testenv.NoError(t, os.RemoveAll(alicesLabs(home)))
	l.ok("up", "line:3", "--name", l.name)
	resume()
	if program.Wait() == nil {
		t.Error("a program in a node outlived the lab")
	}
	testenv.Eventually(t, "the first supervisor ends", func() bool {
		_, err := os.Stat(fmt.Sprintf("/proc/%d/ns/net", first))
		return err != nil
	})
	l.says("6 of 6 pairs", "ping", "--all")
}
