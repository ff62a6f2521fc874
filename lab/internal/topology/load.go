package topology

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/formats"
	"routelab/lab/internal/topology/formats/charset"
	"routelab/topofiles"
)

// maxFileSize is several times what the largest allowed network needs.
const maxFileSize = 16 << 20

// Overrides are the flags that win over a file. An empty one leaves it alone.
type Overrides struct {
	Name, Routing, Costs  string
	IP                    string
	Daemon, DaemonCommand string
	// Manage is a list with commas, such as "snmp,netconf".
	Manage string
	// Simulated refuses the daemons that are real processes.
	Simulated bool
}

// Load returns the topology that arg names: a file, or else an embedded example
// or a generator such as ring:8. Its errors have the status exit.BadInput.
func Load(arg string, o Overrides) (*Topology, error) {
	t, err := open(arg, Costs(strings.ToLower(o.Costs)))
	if err == nil {
		err = o.apply(t)
	}
	if err != nil {
		return nil, &exit.Error{Status: exit.BadInput, Err: err}
	}
	return t, nil
}

// Exists reports whether arg names a file, an example or a generator with its size, however faulty.
func Exists(arg string) bool {
	info, statErr := os.Stat(arg)
	_, exampleErr := topofiles.Read(arg)
	return statErr == nil && !info.IsDir() || exampleErr == nil || strings.Contains(arg, ":")
}

// Parse reads a topology from the contents of a file. Messages name the file as
// source, which also gives the default name of the lab.
func Parse(source string, data []byte) (*Topology, error) {
	t, err := read(source, data, "")
	if err != nil {
		return nil, err
	}
	return t, Overrides{}.apply(t)
}

// read leaves the costs as given, because a flag may yet say where they come from.
func read(source string, data []byte, costs Costs) (*Topology, error) {
	base := filepath.Base(source)
	b := newBuilder(source, labNameFrom(strings.TrimSuffix(strings.TrimSuffix(base, filepath.Ext(base)), ".clab")))
	text, note, err := charset.Decode(data)
	if err != nil {
		return nil, b.at(0, err)
	}
	if note != "" {
		b.t.Notes = append(b.t.Notes, note)
	}
	if reader := formats.Detect(base, text); reader != nil && strings.TrimSpace(text) != "" {
		err = importGraph(b, reader, text, costs)
	} else {
		err = readYAML(b, []byte(text))
	}
	if err != nil {
		return nil, err
	}
	return b.finish()
}

func (o Overrides) apply(t *Topology) error {
	if o.Name != "" {
		if err := CheckName(o.Name); err != nil {
			return err
		}
		t.Name = o.Name
	}
	if o.Routing != "" {
		routing, err := chooseRouting(o.Routing)
		if err != nil {
			return err
		}
		t.SetRouting(protocols.Routing(routing))
	}
	if o.Costs != "" {
		costs, err := choose("costs", o.Costs, CostSources)
		if err != nil {
			return err
		}
		t.Costs = Costs(costs)
	}
	if err := cmp.Or(t.checkInnerRouting(), o.applyIP(t), o.applyDaemon(t), o.checkCentral(t)); err != nil {
		return err
	}
	if err := o.applyManage(t); err != nil {
		return err
	}
	return t.deriveCosts()
}

func open(arg string, costs Costs) (*Topology, error) {
	info, statErr := os.Stat(arg)
	if statErr == nil && !info.IsDir() {
		data, err := readFile(arg)
		if err != nil {
			return nil, err
		}
		return read(arg, data, costs)
	}
	if data, err := topofiles.Read(arg); err == nil {
		return read(strings.ToLower(arg), data, costs)
	}
	kind, size, hasSize := strings.Cut(arg, ":")
	if g, ok := findGenerator(kind); ok {
		return g.generate(arg, size)
	}
	switch {
	case statErr == nil:
		return nil, errorAt(arg, 0, "this is a directory; name a topology file in it")
	case errors.Is(statErr, fs.ErrPermission):
		return nil, statErr
	case hasSize && !strings.ContainsAny(arg, `/\`):
		return nil, badInput("no file %s and no generator %s; %s", quote(arg), quote(kind), generatorHint(kind))
	}
	return nil, notFound(arg)
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, errorAt(path, 0, "the file is larger than the limit of %d MiB; is it a topology?", maxFileSize>>20)
	}
	return data, err
}

// notFound looks among the neighbouring files and the examples for what arg meant.
func notFound(arg string) error {
	dir, base := filepath.Split(arg)
	var files, examples []string
	entries, _ := os.ReadDir(filepath.Clean(dir)) // with no directory there is just no hint
	for _, entry := range entries {
		if !entry.IsDir() {
			files = append(files, entry.Name())
		}
	}
	for _, example := range topofiles.List() {
		examples = append(examples, example.Name)
	}
	if near, ok := text.Closest(base, files); ok {
		return badInput("no file or example %s; did you mean %q?", quote(arg), dir+near)
	}
	if near, ok := text.Closest(strings.TrimSuffix(base, filepath.Ext(base)), examples); ok {
		return badInput("no file or example %s; did you mean the example %q?", quote(arg), near)
	}
	return badInput("no file or example %s; give a file, a generator such as ring:8, or a name from `lab examples`", quote(arg))
}
