package namespace

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"routelab/lab/internal/testenv"
)

func current() string { return testenv.Must(os.Readlink(threadNamespace)) }

func TestDoEntersTheNamespaceAndReturns(t *testing.T) {
	testenv.NeedRoot(t)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	outside, inside := current(), ""
	created := testenv.Must(New(func() error { inside = current(); return nil }))
	opened := testenv.Must(Open(created.Path()))
	defer opened.Close()
	created.Close()
	if inside == outside {
		t.Fatal("setup ran outside the new namespace")
	}
	failure, entered := errors.New("failure"), ""
	if err := opened.Do(func() error { entered = current(); return failure }); !errors.Is(err, failure) || entered != inside {
		t.Errorf("Do ran in %s and returned %v, want %s and the function's error", entered, err, inside)
	}
	if err := created.Do(func() error { return nil }); !errors.Is(err, os.ErrClosed) {
		t.Errorf("Do after Close returned %v", err)
	}
	if _, err := New(func() error { return failure }); !errors.Is(err, failure) {
		t.Errorf("New returned %v, want the error from setup", err)
	}
	if got := current(); got != outside {
		t.Errorf("the thread was left in %s, want %s", got, outside)
	}
}

func TestOpenNamesAMissingPath(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing")
	_, err := Open(path)
	if named, ok := errors.AsType[*fs.PathError](err); !ok || named.Path != path || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
