package statedir

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"routelab/lab/internal/exit"
)

func scratch(t *testing.T, name string) Dir {
	return Dir{Name: name, Path: filepath.Join(t.TempDir(), "labs", name)}
}

func TestTheLockSaysWhoIsAlive(t *testing.T) {
	d := scratch(t, "x")
	claim, err := d.Claim()
	if err != nil {
		t.Fatal(err)
	}
	if _, err := d.Claim(); !errors.Is(err, ErrInUse) || d.Alive() {
		t.Errorf("a second claim gave %v, and alive is %v", err, d.Alive())
	}
	if err := claim.Announce(State{}); err != nil {
		t.Fatal(err)
	}
	for _, alive := range []bool{true, false} {
		if state, err := d.State(); err != nil || state.Alive != alive || state.PID != os.Getpid() {
			t.Errorf("state is %+v (%v), want alive %v", state, err, alive)
		}
		claim.Release()
	}
	if err := os.WriteFile(d.File(stateFile), []byte(`{"version": 99}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := d.State(); exit.StatusOf(err) != exit.Unsupported {
		t.Errorf("a newer format gave %v", err)
	}
}

func TestADirectoryOpenToOthersIsRefused(t *testing.T) {
	d := scratch(t, "x")
	if err := errors.Join(os.Mkdir(filepath.Dir(d.Path), 0o700), os.Chmod(filepath.Dir(d.Path), 0o777)); err != nil {
		t.Fatal(err)
	}
	if _, err := d.Claim(); exit.StatusOf(err) != exit.Unsupported {
		t.Errorf("the claim gave %v", err)
	}
}

func TestNamesStayInsideTheDirectory(t *testing.T) {
	for _, name := range []string{"", ".", "..", "a/b", "../x"} {
		if _, err := For(name); exit.StatusOf(err) != exit.BadInput {
			t.Errorf("%q gave %v", name, err)
		}
	}
}

func TestSocketPathFitsTheKernel(t *testing.T) {
	d := Dir{Path: "/run/user/1000/routelab/" + strings.Repeat("x", 100)}
	if path, err := d.Socket(); err != nil || len(path) > maxSocketPath {
		t.Errorf("got %s (%v)", path, err)
	}
}
