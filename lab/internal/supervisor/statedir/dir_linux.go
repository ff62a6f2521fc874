package statedir

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"routelab/lab/internal/exit"
)

const (
	stateFile = "state.json"
	// maxSocketPath is the room in struct sockaddr_un, less the final NUL.
	maxSocketPath = 107
)

// Dir is the place of one lab's files. It need not exist.
type Dir struct {
	Name, Path string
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
	return Dir{Name: name, Path: filepath.Join(parent, strings.ToLower(name))}, nil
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
			"%s is too long a path for a unix socket: set XDG_RUNTIME_DIR to a shorter one", filepath.Dir(d.Path))
	}
	return path, nil
}

// State reads the state file, and asks the lock whether the lab is alive.
func (d Dir) State() (State, error) {
	// In this order, a lab that is seen alive has already written its state.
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
	entries, err := os.ReadDir(parent)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	labs := []Info{}
	for _, entry := range entries {
		if !entry.IsDir() {
			continue
		}
		d := Dir{Name: entry.Name(), Path: filepath.Join(parent, entry.Name())}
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

// Exists reports whether there is such a lab, alive or dead.
func (d Dir) Exists() bool {
	_, err := os.Lstat(d.Path)
	return err == nil
}
