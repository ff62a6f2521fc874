package container

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"routelab/lab/internal/backend"
)

// File is a regular file, a directory or a link, with its absolute path in a container.
type File struct {
	Path string
	// Mode holds the permissions, and fs.ModeDir for a directory.
	Mode fs.FileMode
	Data []byte `json:",omitempty"`
	// Link is the target of a link.
	Link string `json:",omitempty"`

	uid, gid int
}

func directory(path string, mode fs.FileMode) File { return File{Path: path, Mode: fs.ModeDir | mode} }

// write creates the file at a path, in place of what is there. A directory that exists stays as it is.
func (f File) write(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() && f.Mode.IsDir() {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(path)); errors.Is(err, fs.ErrNotExist) {
		if err := directory("", 0o755).write(filepath.Dir(path)); err != nil {
			return err
		}
	}
	_ = os.Remove(path) // if something is still in the way, the next step says so
	switch {
	case f.Link != "":
		return os.Symlink(f.Link, path)
	case f.Mode.IsDir():
		return errors.Join(os.Mkdir(path, 0o700), os.Chmod(path, f.Mode))
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(f.Data)
	return errors.Join(err, file.Chmod(f.Mode), file.Close())
}

// The limits of one call of Read. The files of a container are kept in memory.
const (
	MaxBytes = 64 << 20
	maxFiles = 10_000
)

// ErrTooLarge means that files exceed the limits.
var ErrTooLarge = fmt.Errorf("a node takes at most %d MiB in %d files", MaxBytes>>20, maxFiles)

// Read reads a file or a tree of the host, for a copy at the path to. If from is a link, it must stay
// within its own folder. A link further down is copied as a link, so it leads only to files of the
// container. skip, if not nil, tells which of the host's paths to leave out.
func Read(from, to string, skip func(path string) bool) (files []File, err error) {
	folder, err := os.OpenRoot(filepath.Dir(from))
	if err != nil {
		return nil, err
	}
	defer func() { _ = folder.Close() }()
	top, room := filepath.Base(from), MaxBytes
	err = fs.WalkDir(folder.FS(), top, func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if skip != nil && skip(filepath.Join(folder.Name(), name)) {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		f := File{Path: filepath.Join(to, strings.TrimPrefix(name, top)), Mode: info.Mode() & (fs.ModeDir | fs.ModePerm)}
		switch {
		case len(files) == maxFiles || info.Size() > int64(room):
			return ErrTooLarge
		case entry.Type() == fs.ModeSymlink:
			f.Link, err = folder.Readlink(name)
		case entry.Type().IsRegular():
			f.Data, err = folder.ReadFile(name)
		case !entry.IsDir():
			return nil // a socket, a pipe or a device
		}
		files, room = append(files, f), room-len(f.Data)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("copying %s: %w", from, err)
	}
	return files, nil
}

// version tells whether a file has been written again.
type version struct {
	inode   uint64
	size    int64
	changed syscall.Timespec
}

func versionOf(info fs.FileInfo) version {
	stat := info.Sys().(*syscall.Stat_t)
	return version{stat.Ino, stat.Size, stat.Ctim}
}

// Mark notes that the files written so far are those that the node was given.
func (c *Container) Mark() error {
	c.given = map[string]version{}
	return c.walkUppers(func(change backend.ChangedFile, v version) { c.given[change.Path] = v })
}

// Changes lists the container's files and links that differ from the image, in the order of their paths.
func (c *Container) Changes() (changes []backend.ChangedFile, err error) {
	err = c.walkUppers(func(change backend.ChangedFile, v version) {
		change.Given = c.given[change.Path] == v
		changes = append(changes, change)
	})
	slices.SortFunc(changes, func(a, b backend.ChangedFile) int { return strings.Compare(a.Path, b.Path) })
	return changes, err
}

func (c *Container) walkUppers(visit func(backend.ChangedFile, version)) (err error) {
	c.givenMu.Lock()
	defer c.givenMu.Unlock()
	for dir, upper := range c.uppers {
		err = errors.Join(err, fs.WalkDir(upper.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
			var info fs.FileInfo
			if err == nil {
				info, err = upper.Lstat(name)
			}
			if errors.Is(err, fs.ErrNotExist) { // a program has just removed it
				return nil
			} else if err != nil {
				return err
			}
			path, v := filepath.Join(dir, name), versionOf(info)
			switch entry.Type() {
			case 0, fs.ModeSymlink:
				visit(backend.ChangedFile{Path: path, Mode: info.Mode() & (fs.ModeType | fs.ModePerm)}, v)
			case fs.ModeDevice | fs.ModeCharDevice: // how an overlay records a removal
				visit(backend.ChangedFile{Path: path, Removed: true}, v)
			}
			return nil
		}))
	}
	return err
}

// ReadFile returns a regular file as the container sees it. Init reads it, so a link can lead only to
// what the container may read itself.
func (c Client) ReadFile(path string) ([]byte, error) {
	r, err := c.call(request{Read: path})
	return r.Data, err
}

// Write creates files in the container. They belong to its root.
func (c Client) Write(files ...File) error {
	_, err := c.call(request{Write: files})
	return err
}

// Replace changes a file that the node was given, unless it holds something other than old.
func (c *Container) Replace(path, old, text string) error {
	if data, err := c.ReadFile(path); err != nil || string(data) != old {
		return fmt.Errorf("the node has its own %s", path)
	}
	if err := c.Write(File{Path: path, Mode: 0o644, Data: []byte(text)}); err != nil {
		return err
	}
	info, err := c.uppers["/"].Lstat(path[1:])
	if err == nil {
		c.givenMu.Lock()
		defer c.givenMu.Unlock()
		c.given[path] = versionOf(info)
	}
	return err
}

// readRegular is init's side of ReadFile.
func readRegular(path string) ([]byte, error) {
	// The links in /proc/1 would give out init's own files.
	fd, err := unix.Openat2(unix.AT_FDCWD, path, &unix.OpenHow{Flags: unix.O_RDONLY | unix.O_NONBLOCK | unix.O_NOCTTY | unix.O_CLOEXEC, Resolve: unix.RESOLVE_NO_MAGICLINKS})
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	file := os.NewFile(uintptr(fd), path)
	defer func() { _ = file.Close() }()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	data, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	if len(data) > MaxBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, MaxBytes>>20)
	}
	return data, err
}
