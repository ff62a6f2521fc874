package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"routelab/lab/internal/backend/linux/container"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// This file keeps a user's changes to a daemon. The lab changes the daemon's file only where the user
// has not. Before an Interactive daemon ends, the lab copies its running configuration, and the daemon
// starts with that copy again.

// configFile is the main file of an Editable daemon. The instance's mutex guards it.
type configFile struct {
	node *topology.Node
	// name is the file's name in the node's directory, and shown is its path in the node.
	name, shown string
	created     bool
	// base holds the settings that the lab last put into the file, and generated is its own text for them.
	base      router.Config
	generated string
	// given is the file without the edits made in this lab. loaded is the file as the daemon last started with it.
	given, loaded string
	// others holds the other files as the daemon first had them.
	others map[string]string

	// fingerprint belongs to the running configuration that needs no copy.
	fingerprint string
	// running is the last copy of a changed running configuration, or "". runningFingerprint and
	// runningBase are the fingerprint and the lab's settings at that time.
	running, runningFingerprint string
	runningBase                 router.Config

	// warning holds until the file differs from warnedAbout.
	warning, warnedAbout string
}

// The endings of the names of two files beside the main file.
const (
	// UnsavedSuffix marks the copy of the running configuration.
	UnsavedSuffix = ".unsaved"
	// proposalSuffix marks the lab's own version of a file that it could not change.
	proposalSuffix = ".lab"
)

// newConfigFile returns nil for software that has no such file.
func newConfigFile(node *topology.Node) *configFile {
	shown := node.Daemon.Kind.Describe().ConfigFile
	if shown == "" {
		return nil
	}
	return &configFile{node: node, name: path.Base(shown), shown: shown}
}

// read returns a file in the node's directory, or "" if there is no such regular file.
func (d *instance) read(name string) string {
	file := filepath.Join(d.dir, name)
	if info, err := os.Stat(file); err != nil || !info.Mode().IsRegular() || info.Size() > container.MaxBytes {
		return ""
	}
	data, _ := os.ReadFile(file)
	return string(data)
}

// filesFor returns the files to write for a configuration, by name.
func (d *instance) filesFor(config router.Config) (map[string]string, error) {
	f := d.file
	if f == nil {
		return d.software.Files(config), nil
	}
	files, current := map[string]string{}, d.read(f.name)
	if !f.created {
		var err error
		if files, err = d.firstFiles(config); err != nil {
			return nil, err
		}
		current = files[f.name]
		f.created, f.given = true, current
	}
	if f.node.Manual {
		return files, nil
	}
	next := d.software.Files(config)[f.name]
	merged, ok := merge(f.generated, current, next)
	if _, interactive := d.software.(Interactive); !ok && !interactive {
		files[f.name+proposalSuffix] = next
		d.warn(current, "the lab cannot apply its change without overwriting your edit of %s; make the change yourself, as %[1]s%s shows it", f.shown, proposalSuffix)
	}
	if !ok {
		return files, nil
	}
	if merged != current {
		files[f.name] = merged
	}
	for _, version := range []*string{&f.given, &f.loaded} {
		if text, ok := merge(f.generated, *version, next); ok {
			*version = text
		}
	}
	f.base, f.generated = config, next
	return files, nil
}

// firstFiles returns the files with which the daemon first starts.
func (d *instance) firstFiles(config router.Config) (map[string]string, error) {
	f, files := d.file, d.software.Files(config)
	f.base, f.generated = config, files[f.name]
	setup := &f.node.Setup
	// The node's directory covers the daemon's folder in /etc, so it needs what the node was given there.
	for _, tree := range setup.Files {
		if tree.To != "/etc" || tree.From == "" {
			continue
		}
		folder := path.Dir(f.shown)
		given, err := container.Read(filepath.Join(tree.From, path.Base(folder)), folder, nil)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, &exit.Error{Status: exit.BadInput, Err: err}
		}
		for _, file := range given {
			if !file.Mode.IsDir() && file.Link == "" {
				files[strings.TrimPrefix(file.Path, folder+"/")] = string(file.Data)
			}
		}
	}
	if f.node.Manual {
		files[f.name] = d.software.(Editable).Blank(config)
	}
	if setup.DaemonConfig == "" {
		return files, nil
	}
	given, err := container.Read(setup.DaemonConfig, f.shown, nil)
	if err != nil {
		return nil, &exit.Error{Status: exit.BadInput, Err: err}
	} else if len(given) != 1 || given[0].Mode.IsDir() {
		return nil, exit.Errorf(exit.BadInput, "%s must be a file", setup.DaemonConfig)
	}
	files[f.name] = strings.ReplaceAll(strings.TrimPrefix(string(given[0].Data), "\uFEFF"), "\r\n", "\n")
	// With the settings from which the file was made, the lab can add what has changed in the topology since.
	var base router.Config
	if data, err := os.ReadFile(setup.DaemonBase); err == nil && json.Unmarshal(data, &base) == nil && base.ID.IsValid() {
		f.base, f.generated = base, d.software.Files(base)[f.name]
	}
	return files, nil
}

func (d *instance) warn(about, format string, args ...any) {
	d.file.warning, d.file.warnedAbout = fmt.Sprintf(format, args...), about
	d.log(d.file.warning)
}

// configuredByUser reports whether the daemon has to start with something that the lab did not write.
func (d *instance) configuredByUser() bool {
	f := d.file
	return f != nil && (f.node.Manual || f.running != "" || d.read(f.name) != f.generated)
}

// programs returns the programs to start.
func (d *instance) programs(byUser bool) ([]Program, error) {
	if byUser {
		return d.software.(Editable).EmptyPrograms(d.config)
	}
	return d.software.Programs(d.config)
}

// load gives a daemon that has just started the user's configuration, and notes what it started with.
func (d *instance) load(byUser, prefersFile bool) {
	f := d.file
	if f == nil {
		return
	}
	current := d.read(f.name)
	name, base := f.name, f.base
	if f.running != "" && !SameCommands(f.running, current) {
		err := errors.Join(d.writeFile(f.name+UnsavedSuffix, f.running), d.shareFiles())
		switch {
		case err != nil:
			d.warn(current, "the changes that were not written to %s could not be restored: %v", f.shown, err)
		case prefersFile:
			d.warn(current, "the daemon has started with your edit of %s; what was running before is kept in %[1]s%s", f.shown, UnsavedSuffix)
		default:
			name, base = f.name+UnsavedSuffix, f.runningBase
			d.log("restoring the running configuration, which differs from " + f.shown)
		}
	}
	interactive, isInteractive := d.software.(Interactive)
	if byUser {
		if err := d.software.(Editable).Load(name, d); err != nil {
			d.warn(current, "%v", err)
		}
		if isInteractive && !f.node.Manual {
			if err := d.software.Reload(base, d.config, d); err != nil {
				d.warn(current, "the lab could not add its own changes to your configuration: %v", err)
			}
		}
	}
	if f.loaded, f.fingerprint = current, ""; isInteractive && name == f.name {
		f.running = ""
		f.fingerprint, _ = interactive.Fingerprint() // without one, every configuration is copied
	}
	if f.others == nil {
		f.others = d.otherFiles()
	}
}

// prefersFile reports whether the file is to be used in place of a changed running configuration. That
// is so if the user has edited it, which is how one prepares a restart.
func (d *instance) prefersFile() bool {
	f := d.file
	return f != nil && f.running != "" && d.read(f.name) != f.loaded && !d.software.(Interactive).WroteFile()
}

// SameCommands reports whether two configurations differ only in comments, empty lines, and lines that
// only describe the machine.
func SameCommands(a, b string) bool {
	commands := func(text string) []string {
		return slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool {
			line = strings.TrimSpace(line)
			return line == "" || line[0] == '!' || strings.HasSuffix(line, " forwarding") || strings.HasPrefix(line, "hostname ")
		})
	}
	return slices.Equal(commands(a), commands(b))
}

// reconfigure gives a running daemon new settings, unless they are only the goal of a manual router.
func (d *instance) reconfigure(config router.Config) error {
	old, f := d.config, d.file
	if err := d.write(config); err != nil || f != nil && f.node.Manual {
		return err
	}
	interactive, isInteractive := d.software.(Interactive)
	unchanged := false
	if isInteractive {
		fingerprint, err := interactive.Fingerprint()
		unchanged = err == nil && fingerprint == f.fingerprint
	}
	err := d.software.Reload(old, config, d)
	if unchanged {
		f.fingerprint, _ = interactive.Fingerprint()
	}
	if err != nil && f != nil && (d.configuredByUser() || isInteractive && !unchanged) {
		d.warn(d.read(f.name), "the lab could not apply its change to your configuration: %v", err)
		return nil
	}
	return err
}

// copyRunning copies the running configuration if the user has changed it. A daemon that does not answer
// keeps its last copy.
func (d *instance) copyRunning() error {
	interactive, ok := d.software.(Interactive)
	if !ok || d.run != plan.Running {
		return nil
	}
	f := d.file
	fingerprint, err := interactive.Fingerprint()
	switch {
	case err != nil:
	case fingerprint == f.fingerprint:
		f.running = ""
	case fingerprint != f.runningFingerprint || f.running == "":
		var text string
		if text, err = interactive.RunningConfig(d); err == nil {
			f.running, f.runningFingerprint, f.runningBase = text, fingerprint, d.config
		}
	}
	return err
}

// otherFiles returns the files beside the main file, except those that daemons and editors keep for themselves.
func (d *instance) otherFiles() map[string]string {
	files := map[string]string{}
	entries, _ := os.ReadDir(d.dir)
	for _, entry := range entries {
		name := entry.Name()
		own := slices.Contains([]string{".pid", ".sav", ".new", ".log", ".swp", ".json", UnsavedSuffix, proposalSuffix}, path.Ext(name))
		if entry.Type().IsRegular() && name != d.file.name && !own && !strings.HasSuffix(name, "~") && name != "babel-state" {
			files[name] = d.read(name)
		}
	}
	return files
}

// Configuration returns the present configuration of a node's daemon, or nil if it has no file that
// a user could edit. After an error, the result lacks the latest changes that are not in the file.
func (p *Pool) Configuration(node int) (*Configuration, error) {
	d := p.instances[node]
	if d == nil || d.file == nil {
		return nil, nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.checkProcesses()
	f, err := d.file, d.copyRunning()
	c, base := &Configuration{Text: d.read(f.name), Others: d.otherFiles()}, f.base
	maps.DeleteFunc(c.Others, func(name, text string) bool {
		first, known := f.others[name]
		return known && text == first
	})
	switch {
	case f.running == "" && f.warning != "" && d.read(f.name+UnsavedSuffix) != "":
		c.Others[f.name+UnsavedSuffix] = d.read(f.name + UnsavedSuffix)
	case f.running == "":
	case d.prefersFile() && !SameCommands(f.running, c.Text):
		c.Others[f.name+UnsavedSuffix] = f.running
	default:
		c.Text, base = f.running, f.runningBase
	}
	if c.Edited = c.Text != f.given; !f.node.Manual {
		c.Base, _ = json.Marshal(base) // it is plain data
	}
	return c, err
}

// Warnings has a sentence for each daemon that could not use all of its configuration.
func (p *Pool) Warnings() (all []string) {
	for node := range p.plan.Nodes {
		d := p.instances[node]
		if d == nil {
			continue
		}
		d.mu.Lock()
		if f := d.file; f != nil && f.warning != "" && d.read(f.name) == f.warnedAbout {
			all = append(all, fmt.Sprintf("In %s, %s.", f.node.Name, f.warning))
		}
		d.mu.Unlock()
	}
	return all
}
