package configs_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"routelab/lab/internal/configs"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/file"
)

// folder makes a folder with some files. A text that begins with "->" makes a link.
func folder(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		testenv.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
		if target, isLink := strings.CutPrefix(text, "->"); isLink {
			testenv.NoError(t, os.Symlink(target, path))
		} else {
			testenv.NoError(t, os.WriteFile(path, []byte(text), 0o644))
		}
	}
	return dir
}

func load(dir string) (*topology.Topology, error) {
	return file.Load("line:2", file.Overrides{Configs: dir, Daemon: "frr"})
}

func TestNothingIsIgnoredSilently(t *testing.T) {
	outside := folder(t, map[string]string{"secret": "x"})
	for _, c := range []struct {
		name, text, want string
		refused          bool
	}{
		{"r9/startup.sh", "", "belongs to no node", true},
		{"r1/bird.conf", "", "give it daemon: bird", true},
		{"r1/frr.conf/x", "", "must be a file", true},
		{"r1", "->" + outside, "leads outside", true},
		{"r1/startup.sh", "->" + outside + "/secret", "leads outside", true},
		{"r1/etc/frr", "->" + outside, "", false},
		{".lab-save.json", `{"version": 99}`, "newer version", true},
		{"r1/start.sh", "", "is only copied to /start.sh", false},
		{"r1.startup", "", "is not used", false},
	} {
		topo, err := load(folder(t, map[string]string{c.name: c.text}))
		var said string
		if err != nil {
			said = err.Error()
		} else {
			said = strings.Join(topo.Notes, "\n")
		}
		if (err != nil) != c.refused || !strings.Contains(said, c.want) {
			t.Errorf("%s: got %q (refused: %v), want %q", c.name, said, err != nil, c.want)
		}
	}
}

func holds(t *testing.T, dir, name, want string) {
	t.Helper()
	if got, _ := os.ReadFile(filepath.Join(dir, name)); string(got) != want {
		t.Errorf("%s holds %q, want %q", name, got, want)
	}
}

func TestSaveKeepsTheUsersFiles(t *testing.T) {
	dir := folder(t, map[string]string{"R1/startup.sh": "mine", "R1/frr.conf": "old", "r2/frr.conf": "edited on the host"})
	script := configs.Script([]string{"true"})
	work := []configs.File{
		{Path: "r1/saved.sh", Data: script}, {Path: "r1/frr.conf", Data: []byte("new")},
		{Path: "r2/saved.sh", Data: script}, {Path: "r2/frr.conf", Data: []byte("as given"), Unchanged: true},
	}
	save := func(to string) configs.Saved {
		saved, err := configs.Save(to, dir, []string{"r1", "r2"}, work)
		testenv.NoError(t, err)
		return saved
	}
	save(dir)
	other := filepath.Join(t.TempDir(), "new")
	save(other)
	for _, to := range []string{dir, other} {
		if again := save(to); len(again.Written)+len(again.Removed) > 0 {
			t.Errorf("the second save changed %v and %v", again.Written, again.Removed)
		}
		holds(t, to, "R1/startup.sh", "mine")
		holds(t, to, "R1/saved.sh", string(script))
		holds(t, to, "R1/frr.conf", "new")
		holds(t, to, "r2/startup.sh", string(script))
		holds(t, to, "r2/frr.conf", "edited on the host")
		topo, err := load(to)
		testenv.NoError(t, err)
		if a, b := topo.Nodes[0].Setup, topo.Nodes[1].Setup; a.Startup == "" || a.Saved == "" || b.Startup != "" || b.Saved == "" {
			t.Errorf("the scripts are read as %+v and %+v", a, b)
		}
	}
	holds(t, dir, ".replaced/1/R1/frr.conf", "old")

	// A saved script that the user changes is theirs.
	edited := string(script) + "echo more\n"
	testenv.NoError(t, os.WriteFile(filepath.Join(dir, "r2/startup.sh"), []byte(edited), 0o644))
	save(dir)
	holds(t, dir, "r2/startup.sh", edited)
	holds(t, dir, "r2/saved.sh", string(script))

	// Another folder's startup.sh is not replaced by the lab's own.
	taken := folder(t, map[string]string{"r1/startup.sh": "theirs"})
	if _, err := configs.Save(taken, dir, []string{"r1", "r2"}, work); err == nil {
		t.Error("it saved over a startup.sh")
	}
	holds(t, taken, "r1/startup.sh", "theirs")
	holds(t, taken, "r1/frr.conf", "")
}

func TestSaveFollowsNoLinkOutOfItsFolder(t *testing.T) {
	outside := t.TempDir()
	for _, link := range []string{"r1", "r1/etc", "r1/etc/bind"} {
		dir := folder(t, map[string]string{link: "->" + outside})
		if _, err := configs.Save(dir, "", []string{"r1"}, []configs.File{{Path: "r1/etc/bind/db", Data: []byte("x")}}); err == nil {
			t.Errorf("the link %s was accepted", link)
		}
	}
	if entries, _ := os.ReadDir(outside); len(entries) > 0 {
		t.Errorf("it wrote %v outside", entries)
	}
}
