// Package testenv tells tests what this machine offers. A missing privilege or
// tool skips a test on a developer's machine, and fails it in CI. With
// -short, a test that needs root, a tool or a data set is always skipped.
//
// assert.go has the few helpers that the tests of many packages need.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// NeedRoot ends the test unless it runs as root on Linux.
func NeedRoot(t testing.TB) {
	t.Helper()
	skipIfShort(t, "root")
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		lacking(t, "this test builds network namespaces: run it as root on Linux")
	}
}

// NeedTool ends the test unless the program is on the PATH.
func NeedTool(t testing.TB, name string) {
	t.Helper()
	skipIfShort(t, name)
	if _, err := exec.LookPath(name); err != nil {
		lacking(t, "this test needs "+name+", which scripts/test installs")
	}
}

// Data returns the path of a file in the folder that LAB_TEST_DATA names, and
// skips the test when the variable is not set.
func Data(t testing.TB, rel string) string {
	t.Helper()
	skipIfShort(t, rel)
	root := os.Getenv("LAB_TEST_DATA")
	if root == "" {
		t.Skipf("this test reads %s: set LAB_TEST_DATA to the folder that holds it", rel)
	}
	path := filepath.Join(root, filepath.FromSlash(rel))
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("LAB_TEST_DATA is set, but: %v", err)
	}
	return path
}

func skipIfShort(t testing.TB, needed string) {
	t.Helper()
	if testing.Short() {
		t.Skipf("-short leaves out this test, which needs %s", needed)
	}
}

func lacking(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(why)
	}
	t.Skip(why)
}
