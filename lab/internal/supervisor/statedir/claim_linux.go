package statedir

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// The lock file has two locks, each on one byte. Unlike flock's, they can be
// tested without being taken, so listing the labs never makes a claim fail.
const (
	lockFile = "lock"
	// ownerByte is held by whoever builds, runs or removes the lab.
	ownerByte = 0
	// aliveByte is held by the supervisor whose PID is in the state file.
	aliveByte = 1
)

// Claim is the sole right to change a lab's directory.
type Claim struct {
	Dir
	lock *os.File
}

// Claim creates the directory if need be and locks it, or returns ErrInUse.
// What a dead lab left in it is still there.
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
		held, _ := lock.Stat()
		if named, err := os.Stat(lock.Name()); err == nil && os.SameFile(held, named) {
			return c, nil
		}
		c.Release()
	}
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
	// Once the lock file is gone, the next owner may move in, or even finish.
	if err := os.Remove(c.File(lockFile)); err != nil {
		return err
	}
	if err := os.Remove(c.Path); err != nil && !errors.Is(err, unix.ENOTEMPTY) && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Release ends the claim and leaves the files.
func (c *Claim) Release() { _ = c.lock.Close() }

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
