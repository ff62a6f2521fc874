package configs

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// File is a file or a link in a folder of configurations.
type File struct {
	// Path begins with the node's name, as in "r1/frr.conf".
	Path string      `json:"path"`
	Data []byte      `json:"data,omitempty"`
	Mode fs.FileMode `json:"mode,omitempty"`
	// Link is the target of a link.
	Link string `json:"link,omitempty"`
	// Removed means that there must be no such file.
	Removed bool `json:"removed,omitempty"`
	// Unchanged means that the node has it as it was given. The folder's own version then comes first.
	Unchanged bool `json:"unchanged,omitempty"`
}

// Same reports whether two files have the same content.
func (f File) Same(other File) bool {
	return f.Removed == other.Removed && f.Link == other.Link && bytes.Equal(f.Data, other.Data)
}

// Node returns the name of the node that the file belongs to.
func (f File) Node() string {
	node, _, _ := strings.Cut(f.Path, "/")
	return node
}

// Saved says what Save has done. The paths are relative to the folder.
type Saved struct {
	Dir string `json:"dir"`
	// Written and Removed list the files that were not up to date.
	Written []string `json:"written"`
	Removed []string `json:"removed,omitempty"`
	// Replaced lists the earlier files that were moved to the folder Backup.
	Replaced []string `json:"replaced,omitempty"`
	Backup   string   `json:"backup,omitempty"`
}

// backups is the folder that takes the files that Save would otherwise destroy.
const backups = ".replaced"

// Save writes the work of a lab to dir. from is the folder that the lab was started with, or "". If it is
// another folder, its files are copied too, so that dir alone brings the lab back. Each file is replaced
// in one step, and only after all of them could be written.
func Save(dir, from string, nodes []string, work []File) (Saved, error) {
	saved := Saved{Dir: dir, Written: []string{}}
	given, err := readFolder(from, nil)
	_, missing := os.Stat(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o755)
	}
	var root *os.Root
	if err == nil {
		root, err = os.OpenRoot(dir)
	}
	if err != nil {
		return saved, err
	}
	defer func() { _ = root.Close() }()
	w := writer{root: root, given: given, saved: &saved}
	if missing != nil {
		w.giveToOwner(".")
	}
	if w.manifest, err = readManifest(root.FS(), dir); err != nil {
		return saved, err
	}
	if w.present, err = readFolder(dir, nodes); err != nil {
		return saved, err
	}
	return saved, w.write(w.wanted(work))
}

// readFolder returns the files of some nodes, or of all for nil, by their keys. It follows the links that Load follows.
func readFolder(dir string, nodes []string) (map[string]File, error) {
	files := map[string]File{}
	root, err := os.OpenRoot(dir)
	if dir == "" || errors.Is(err, fs.ErrNotExist) {
		return files, nil
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = root.Close() }()
	var read func(name string, depth int) error
	read = func(name string, depth int) error {
		stat := root.Lstat
		if depth <= 2 {
			stat = root.Stat
		}
		info, err := stat(name)
		if err != nil {
			return err
		}
		f := File{Path: name, Mode: info.Mode().Perm()}
		switch {
		case info.IsDir():
			entries, err := fs.ReadDir(root.FS(), name)
			for _, entry := range entries {
				isNode := nodes == nil || slices.ContainsFunc(nodes, func(node string) bool { return strings.EqualFold(node, entry.Name()) })
				if depth > 1 || entry.Name() == BaseFile || !hidden(entry) && (depth == 1 || isNode) {
					err = errors.Join(err, read(path.Join(name, entry.Name()), depth+1))
				}
			}
			return err
		case depth < 2:
			return nil
		case info.Mode().Type() == fs.ModeSymlink:
			f.Link, err = root.Readlink(name)
		case info.Mode().IsRegular():
			f.Data, err = root.ReadFile(name)
		default:
			return nil
		}
		files[f.key()] = f
		return err
	}
	if err := read(".", 0); err != nil {
		return nil, fmt.Errorf("reading %s: %w", dir, err)
	}
	return files, nil
}

// key is the path with the node's name in lower case, because that name may be written in any case.
func (f File) key() string { return strings.ToLower(f.Node()) + f.Path[len(f.Node()):] }

// writer changes one folder.
type writer struct {
	root     *os.Root
	manifest manifest
	// present holds the folder's files by key, and given those of the folder that the lab was started with.
	present, given map[string]File
	saved          *Saved
}

// isUsers reports whether the lab did not write a file of the folder.
func (w writer) isUsers(f File) bool {
	return !w.manifest.wrote(f.key(), append([]byte(f.Link), f.Data...)) && !isGenerated(f.Data)
}

// wanted returns the files that the folder must hold, or must not, by key.
func (w writer) wanted(work []File) map[string]File {
	// The saved script is handled under one name, and gets the other at the end.
	wanted := map[string]File{}
	for _, f := range w.given {
		if second := path.Join(strings.ToLower(f.Node()), SavedScript); f.Path == path.Join(f.Node(), startupScript) && isGenerated(f.Data) && w.given[second].Path == "" {
			f.Path = path.Join(f.Node(), SavedScript)
		}
		wanted[f.key()] = f
	}
	for _, f := range work {
		_, known := wanted[f.key()]
		isUsers := w.present[f.key()].Path != "" && w.isUsers(w.present[f.key()])
		if !f.Unchanged || !known && !f.Removed && !isUsers {
			wanted[f.key()] = f
		}
	}
	for _, f := range slices.Collect(maps.Values(wanted)) {
		first := f
		first.Path = path.Join(f.Node(), startupScript)
		old, exists := w.present[first.key()]
		if f.Path == path.Join(f.Node(), SavedScript) && isGenerated(f.Data) && wanted[first.key()].Path == "" && (!exists || isGenerated(old.Data)) {
			wanted[first.key()], wanted[f.key()] = first, File{Path: f.Path, Removed: true}
		}
	}
	// What an earlier save wrote, and this lab does not have, would come back with the rest.
	for key, old := range w.present {
		if _, known := wanted[key]; !known && !w.isUsers(old) {
			wanted[key] = File{Path: old.Path, Removed: true}
		}
	}
	return wanted
}

func (w writer) write(wanted map[string]File) (err error) {
	staging := ".saving-" + strconv.Itoa(os.Getpid())
	defer func() { err = errors.Join(err, w.root.RemoveAll(staging)) }()
	folders := map[string]string{}
	for _, files := range []map[string]File{w.given, w.present} {
		for _, old := range files {
			folders[strings.ToLower(old.Node())] = old.Node()
		}
	}
	var changes []File
	for _, key := range slices.Sorted(maps.Keys(wanted)) {
		f := wanted[key]
		old, exists := w.present[key]
		if exists && old.Same(f) || !exists && f.Removed {
			continue
		} else if exists && old.Path == path.Join(old.Node(), startupScript) && w.isUsers(old) {
			return fmt.Errorf("%s is your own, and differs from the one that the lab was started with; choose another folder", filepath.Join(w.saved.Dir, old.Path))
		}
		f.Path = cmp.Or(folders[strings.ToLower(f.Node())], f.Node()) + f.Path[len(f.Node()):]
		if info, err := w.root.Lstat(f.Node()); err == nil && !info.IsDir() {
			return fmt.Errorf("%s must be a folder, and not a file or a link", filepath.Join(w.saved.Dir, f.Node()))
		}
		if changes = append(changes, f); !f.Removed {
			if err := errors.Join(w.create(path.Join(staging, f.Path), f), w.makeFolder(path.Dir(f.Path))); err != nil {
				return err
			}
		}
	}
	for _, f := range changes {
		if err := w.replace(f, path.Join(staging, f.Path)); err != nil {
			return err
		}
	}
	data, _ := json.MarshalIndent(w.manifest, "", "  ") // it is plain data
	draft := path.Join(staging, manifestFile)
	if err := w.create(draft, File{Data: append(data, '\n')}); err != nil {
		return err
	}
	return w.root.Rename(draft, manifestFile)
}

// replace puts a prepared file in its place, or removes the one that is there.
func (w writer) replace(f File, prepared string) error {
	// A file that the lab wrote is kept too if it is removed, because it may be a copy of the user's.
	if old, exists := w.present[f.key()]; exists && (w.isUsers(old) || f.Removed && !isGenerated(old.Data)) {
		for number := 1; w.saved.Backup == ""; number++ {
			if _, err := w.root.Lstat(path.Join(backups, strconv.Itoa(number))); err != nil {
				w.saved.Backup = path.Join(backups, strconv.Itoa(number))
			}
		}
		if err := w.create(path.Join(w.saved.Backup, old.Path), old); err != nil {
			return err
		}
		w.saved.Replaced = append(w.saved.Replaced, old.Path)
	}
	if f.Removed {
		delete(w.manifest.Files, f.key())
		w.saved.Removed = append(w.saved.Removed, f.Path)
		return w.root.Remove(f.Path)
	}
	w.manifest.Files[f.key()] = checksum(append([]byte(f.Link), f.Data...))
	w.saved.Written = append(w.saved.Written, f.Path)
	return w.root.Rename(prepared, f.Path)
}

func (w writer) create(name string, f File) error {
	err := w.makeFolder(path.Dir(name))
	if err == nil && f.Link != "" {
		err = w.root.Symlink(f.Link, name)
	} else if err == nil {
		err = w.root.WriteFile(name, f.Data, cmp.Or(f.Mode.Perm(), 0o644)|0o600)
	}
	w.giveToOwner(name)
	return err
}

func (w writer) makeFolder(name string) error {
	if _, err := w.root.Stat(name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	err := errors.Join(w.makeFolder(path.Dir(name)), w.root.Mkdir(name, 0o755))
	w.giveToOwner(name)
	return err
}

// giveToOwner gives a new file to the user who typed sudo, who can then edit it.
func (w writer) giveToOwner(name string) {
	uid, badUser := strconv.Atoi(os.Getenv("SUDO_UID"))
	gid, badGroup := strconv.Atoi(os.Getenv("SUDO_GID"))
	if badUser == nil && badGroup == nil && os.Geteuid() == 0 {
		_ = w.root.Lchown(name, uid, gid) // not every file system has owners
	}
}
