package statedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/exit"
)

// Privileged reports whether this user is the machine's root, whose labs need
// no user namespace and show in `ip netns`.
func Privileged() bool {
	return os.Geteuid() == 0 && unix.Access("/run", unix.W_OK) == nil
}

// root returns the directory of this user's labs, which need not exist yet.
func root() (string, error) {
	path := filepath.Join(os.TempDir(), fmt.Sprintf("routelab-%d", os.Geteuid()))
	if Privileged() {
		path = "/run/routelab"
	} else if dir := os.Getenv("XDG_RUNTIME_DIR"); filepath.IsAbs(dir) {
		// After su, the variable may still name the directory of the user before.
		if info, err := os.Stat(dir); err == nil && private(info) {
			path = filepath.Join(dir, "routelab")
		}
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	if err := checkPrivate(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	return path, nil
}

// checkPrivate refuses a directory that another user could have prepared.
func checkPrivate(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return err
	}
	if !private(info) {
		return exit.Errorf(exit.Unsupported,
			"%s must be a directory of yours with mode 0700: remove it, or set XDG_RUNTIME_DIR to such a directory", path)
	}
	return nil
}

func private(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && info.IsDir() && int(stat.Uid) == os.Geteuid() && info.Mode().Perm()&0o077 == 0
}
