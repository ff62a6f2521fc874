package statedir

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/exit"
)

const (
	stateFile = "state.json"
	// maxSocketPath is the size of the path in struct sockaddr_un, without the final NUL.
	maxSocketPath = 107
)

// Dir is the directory of one lab. It need not exist.
type Dir struct {
	Name, Path string
	// Legacy marks a directory in $XDG_RUNTIME_DIR, where an older version of lab put it. No new lab may use it.
	Legacy bool
}

// For returns the directory of the lab with this name, in any letter case.
func For(name string) (Dir, error) {
	if name == "" || name[0] == '.' || len(name) > 200 || strings.ContainsAny(name, "/\x00") {
		return Dir{}, exit.Errorf(exit.BadInput, "%q cannot be the name of a lab", name)
	}
	parent, err := root()
	if err != nil {
		return Dir{}, err
	}
	d := Dir{Name: name, Path: filepath.Join(parent, strings.ToLower(name))}
	if parent, ok := legacyRoot(); ok {
		old := Dir{Name: name, Path: filepath.Join(parent, strings.ToLower(name)), Legacy: true}
		if old.Exists() && !d.Exists() || old.Alive() && !d.Alive() {
			return old, nil
		}
	}
	return d, nil
}

// File returns the path of a file in the directory.
func (d Dir) File(name string) string { return filepath.Join(d.Path, name) }

// Socket returns the path of the unix socket on which a lab's supervisor listens.
func Socket(name string) (string, error) {
	d, err := For(name)
	if err != nil {
		return "", err
	}
	return d.Socket()
}

// Socket returns the path of the supervisor's socket. Where the lab's name
// makes that too long for the kernel, the socket lies beside the directory.
func (d Dir) Socket() (string, error) {
	path := d.File("api.sock")
	if len(path) > maxSocketPath {
		sum := sha256.Sum256([]byte(filepath.Base(d.Path)))
		path = filepath.Join(filepath.Dir(d.Path), fmt.Sprintf(".%x", sum[:8]))
	}
	if len(path) > maxSocketPath {
		return "", exit.Errorf(exit.Unsupported,
			"%s is too long a path for a unix socket: set TMPDIR to a shorter one", filepath.Dir(d.Path))
	}
	return path, nil
}

// State reads the state file, and asks the lock whether the lab is alive.
func (d Dir) State() (State, error) {
	// The lock is tested first, because a supervisor writes the state file before it takes that lock.
	alive := d.Alive()
	data, err := os.ReadFile(d.File(stateFile))
	if err != nil {
		return State{}, err
	}
	var state State
	if err := json.Unmarshal(data, &state); err != nil {
		return State{}, fmt.Errorf("reading %s: %w", d.File(stateFile), err)
	}
	if state.Version > Version {
		return State{}, exit.Errorf(exit.Unsupported,
			"lab %s was started by a newer version of lab (state format %d): use that version", d.Name, state.Version)
	}
	state.Alive = alive
	return state, nil
}

// List returns this user's labs, dead ones included, in the order of their names.
func List() ([]Info, error) {
	parent, err := root()
	if err != nil {
		return nil, err
	}
	names, err := subdirectories(parent)
	if err != nil {
		return nil, err
	}
	if parent, ok := legacyRoot(); ok {
		more, err := subdirectories(parent)
		if err != nil {
			return nil, err
		}
		names = slices.Compact(slices.Sorted(slices.Values(append(names, more...))))
	}
	labs := []Info{}
	for _, name := range names {
		d, err := For(name)
		if err != nil {
			continue // no lab can have this name
		}
		state, err := d.State()
		if err != nil {
			state.Info = Info{Name: d.Name, Alive: d.Alive()}
		}
		if !state.Alive && (d.locked(ownerByte) || !d.Exists()) {
			continue // just being claimed or removed
		}
		labs = append(labs, state.Info)
	}
	return labs, nil
}

// subdirectories returns the names of the directories in one that need not exist.
func subdirectories(path string) (names []string, err error) {
	entries, err := os.ReadDir(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, entry := range entries {
		if entry.IsDir() {
			names = append(names, entry.Name())
		}
	}
	return names, err
}

// Exists reports whether there is such a lab, alive or dead.
func (d Dir) Exists() bool {
	_, err := os.Lstat(d.Path)
	return err == nil
}

// Privileged reports whether this user is the machine's root, whose labs need
// no user namespace and show in `ip netns`.
func Privileged() bool {
	return os.Geteuid() == 0 && unix.Access("/run", unix.W_OK) == nil
}

// root returns the directory of this user's labs, which need not exist yet. It is not in
// $XDG_RUNTIME_DIR, because the system removes that when the user logs out, while the labs keep running.
func root() (string, error) {
	path := filepath.Join(os.TempDir(), fmt.Sprintf("routelab-%d", os.Geteuid()))
	if Privileged() {
		path = "/run/routelab"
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

// legacyRoot returns the directory in which older versions of lab keep this user's labs, if it exists.
func legacyRoot() (path string, ok bool) {
	runtime := os.Getenv("XDG_RUNTIME_DIR")
	if Privileged() || !filepath.IsAbs(runtime) {
		return "", false
	}
	// After su, the variable may still name the previous user's directory.
	info, err := os.Stat(runtime)
	path = filepath.Join(runtime, "routelab")
	return path, err == nil && private(info) && checkPrivate(path) == nil
}

// checkPrivate refuses a directory that another user could have prepared.
func checkPrivate(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return err
	}
	if !private(info) {
		return exit.Errorf(exit.Unsupported,
			"%s must be a directory of yours with mode 0700: remove it, or set TMPDIR to another directory", path)
	}
	return nil
}

func private(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && info.IsDir() && int(stat.Uid) == os.Geteuid() && info.Mode().Perm()&0o077 == 0
}

// The lock file has two locks, each on one byte. Unlike a flock lock, such a lock can be tested
// without taking it, so listing the labs never makes Claim fail.
const (
	lockFile = "lock"
	// ownerByte is held by whoever builds, runs or removes the lab.
	ownerByte = 0
	// aliveByte is held by the supervisor whose PID is in the state file.
	aliveByte = 1
)

// Claim is an exclusive lock on a lab's directory. Only its holder may change the directory.
type Claim struct {
	Dir
	lock *os.File
	// dir is the open directory, once the lab is announced.
	dir *os.File
}

// Claim creates the directory if necessary and locks it, or returns ErrInUse. It does not remove the
// files of an earlier lab.
func (d Dir) Claim() (*Claim, error) {
	for {
		if err := os.MkdirAll(filepath.Dir(d.Path), 0o700); err != nil {
			return nil, err
		}
		if err := checkPrivate(filepath.Dir(d.Path)); err != nil {
			return nil, err
		}
		if err := os.Mkdir(d.Path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
		lock, err := os.OpenFile(d.File(lockFile), os.O_RDWR|os.O_CREATE, 0o600)
		if errors.Is(err, fs.ErrNotExist) {
			continue // the last owner has just removed the directory
		} else if err != nil {
			return nil, err
		}
		c := &Claim{Dir: d, lock: lock}
		if err := c.take(ownerByte); err != nil {
			c.Release()
			return nil, err
		}
		if !c.Lost() {
			return c, nil
		}
		c.Release()
	}
}

// Lost reports whether something has removed or replaced the lock file. No command can find the lab
// then, and the directory may already belong to a new lab.
func (c *Claim) Lost() bool {
	held, _ := c.lock.Stat()
	named, err := os.Stat(c.lock.Name())
	return errors.Is(err, fs.ErrNotExist) || err == nil && !os.SameFile(held, named)
}

// Announce writes the state file and marks the lab as alive, with this process as its supervisor.
func (c *Claim) Announce(state State) error {
	state.Version, state.PID = Version, os.Getpid()
	data, err := json.Marshal(state)
	if err != nil {
		return err
	}
	draft := c.File(stateFile + ".new")
	if err := os.WriteFile(draft, data, 0o600); err != nil {
		return err
	}
	if err := os.Rename(draft, c.File(stateFile)); err != nil {
		return err
	}
	if c.dir, err = os.Open(c.Path); err != nil {
		return err
	}
	// systemd-tmpfiles deletes old files in /tmp, but skips a directory with this kind of lock. The lab
	// also works on a file system that refuses the lock.
	_ = unix.Flock(int(c.dir.Fd()), unix.LOCK_SH)
	return c.take(aliveByte)
}

// Empty deletes every file of the lab but the lock.
func (c *Claim) Empty() error {
	entries, err := os.ReadDir(c.Path)
	if socket, tooLong := c.Socket(); tooLong == nil {
		err = errors.Join(err, os.RemoveAll(socket))
	}
	for _, entry := range entries {
		if entry.Name() != lockFile {
			err = errors.Join(err, os.RemoveAll(c.File(entry.Name())))
		}
	}
	return err
}

// Remove deletes the directory and ends the claim.
func (c *Claim) Remove() error {
	defer c.Release()
	if err := c.Empty(); err != nil {
		return err
	}
	// As soon as the lock file is removed, another process may claim the directory, or even remove it.
	if err := os.Remove(c.File(lockFile)); err != nil {
		return err
	}
	if err := os.Remove(c.Path); err != nil && !errors.Is(err, unix.ENOTEMPTY) && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Release ends the claim and leaves the files.
func (c *Claim) Release() { _, _ = c.dir.Close(), c.lock.Close() }

func (c *Claim) take(offset int64) error {
	err := unix.FcntlFlock(c.lock.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Start: offset, Len: 1})
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return ErrInUse
	}
	return os.NewSyscallError("locking "+c.lock.Name(), err)
}

// Alive reports whether the lab's supervisor is running.
func (d Dir) Alive() bool { return d.locked(aliveByte) }

func (d Dir) locked(offset int64) bool {
	lock, err := os.Open(d.File(lockFile))
	if err != nil {
		return false
	}
	defer func() { _ = lock.Close() }()
	query := unix.Flock_t{Type: unix.F_WRLCK, Start: offset, Len: 1}
	return unix.FcntlFlock(lock.Fd(), unix.F_OFD_GETLK, &query) == nil && query.Type != unix.F_UNLCK
}
