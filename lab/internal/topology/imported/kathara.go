package imported

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/values"
)

// KatharaFile is the name of the file that lists the devices of a Kathará lab.
const KatharaFile = "lab.conf"

var (
	// assignment matches device[key]=value, which is what lab.conf consists of.
	assignment = regexp.MustCompile(`^([\w.-]+)\s*\[\s*(\w+)\s*\]\s*=\s*(.*)$`)
	// description matches the lines that only describe the lab. Netkit also listed its machines.
	description      = regexp.MustCompile(`(?i)^(LAB_\w+|machines)\s*=`)
	katharaSignature = regexp.MustCompile(`\A(\s*(#|LAB_\w+=).*\n)*\s*\w+\[\w+\][ \t]*=[ \t]*["']?\w`)
	collisionDomain  = regexp.MustCompile(`^[\pL\pN_.-]+$`)
	trailingComment  = regexp.MustCompile(`(^|\s+)#.*$`)
)

// IsKathara reports whether a file is a lab.conf. The lab's own format is allowed under that name too.
func IsKathara(name, content string) bool {
	const span = 32 << 10
	return katharaSignature.MatchString(content[:min(len(content), span)]) ||
		name == KatharaFile && (strings.Contains(content, "]=") || strings.Contains(content, "LAB_"))
}

// katharaReader reads one lab.
type katharaReader struct {
	Lab
	devices map[string]*Node
	domains map[string]*Segment
}

// ReadKathara reads a lab.conf, and the files that belong to it in a folder. If folder is nil, it reads only the graph.
func ReadKathara(b *topology.Builder, content string, folder *Folder) error {
	r := katharaReader{Lab{Folder: folder}, map[string]*Node{}, map[string]*Segment{}}
	for i, line := range strings.Split(content, "\n") {
		if err := r.readLine(strings.TrimSpace(line), i+1); err != nil {
			return values.At(i+1, err)
		}
	}
	if folder != nil {
		if err := r.readFolder(b.Topology); err != nil {
			return err
		}
	}
	return r.Build(b)
}

func (r *katharaReader) readLine(line string, number int) error {
	if line == "" || line[0] == '#' || description.MatchString(line) {
		return nil
	}
	match := assignment.FindStringSubmatch(line)
	if match == nil {
		return values.Errorf(`cannot read %s; a line is a comment after "#", or has the form pc1[0]=A or pc1[image]="kathara/base"`, values.Quote(line))
	}
	name, key := match[1], strings.ToLower(match[2])
	value, err := unquote(match[3])
	if err != nil {
		return err
	}
	n := r.devices[name]
	if n == nil {
		if name == "shared" {
			return values.Errorf("a device cannot be called shared, which is the folder that all devices share; rename it")
		} else if err := topology.CheckNodeName(name); err != nil {
			return err
		}
		n = &Node{Node: topology.Node{Name: name}, Line: number}
		r.devices[name], r.Nodes = n, append(r.Nodes, n)
	}
	if index, err := strconv.Atoi(key); err == nil {
		return r.connect(n, "eth"+strconv.Itoa(index), value, number)
	}
	return r.setOption(n, key, value, number)
}

// unquote returns a value without its quotes and without a comment after it.
func unquote(written string) (string, error) {
	value := trailingComment.ReplaceAllString(written, "")
	if written != "" && (written[0] == '"' || written[0] == '\'') {
		value = ""
		for end := 1; end < len(written) && value == ""; end++ {
			if rest := strings.TrimSpace(written[end+1:]); written[end] == written[0] && (rest == "" || rest[0] == '#') {
				value = written[1:end]
			}
		}
	}
	if value = strings.TrimSpace(value); value == "" || strings.ContainsRune(value, 0) {
		return "", values.Errorf(`bad value %s; write one after the "=", and close any quotes`, values.Quote(written))
	}
	return value, nil
}

// connect attaches an interface to a collision domain. value is A, or A/MAC.
func (r *katharaReader) connect(n *Node, name, value string, line int) error {
	domain, mac, hasMAC := strings.Cut(value, "/")
	switch {
	case strings.HasPrefix(domain, "tap,"): // Netkit's link to the host
		r.Note(noHostLink, n.Name)
		domain = n.Name + " " + name
	case !collisionDomain.MatchString(domain):
		return values.Errorf("bad collision domain %s; use letters, digits and _, as in %s[0]=A", values.Quote(domain), n.Name)
	}
	if slices.Contains(n.interfaces, name) {
		return values.Errorf("%s of %s is already connected; give each interface its own number", name, n.Name)
	}
	if hasMAC {
		if err := CheckMAC(mac); err != nil {
			return err
		}
	}
	if r.domains[domain] == nil {
		r.domains[domain] = &Segment{Hub: true, Line: line}
		r.Segments = append(r.Segments, r.domains[domain])
	}
	r.domains[domain].Attach(n, name, mac)
	return nil
}

// CheckMAC returns an error unless an interface can have this MAC address.
func CheckMAC(written string) error {
	if mac, err := net.ParseMAC(written); err != nil || len(mac) != 6 || mac[0]&1 == 1 || [6]byte(mac) == [6]byte{} {
		return values.Errorf("bad MAC address %s; write a unicast address such as 02:00:00:00:00:01", values.Quote(written))
	}
	return nil
}

const noHostLink = "a lab never touches the host's network, so there is no link to the host or the Internet in %s"

// NoteHostLink says that a node does not get its link to the host.
func (l *Lab) NoteHostLink(n *Node) { l.Note(noHostLink, n.Name) }

var katharaOptions = []string{"image", "ipv6", "sysctl", "env", "exec", "bridged", "port", "volume", "entrypoint", "args",
	"mem", "cpus", "ulimit", "privileged", "shell", "num_terms"}

func (r *katharaReader) setOption(n *Node, key, value string, line int) (err error) {
	switch key {
	case "image":
		n.Image = value
	case "ipv6":
		n.IPv6 = new(bool)
		*n.IPv6, err = parseBool(value)
	case "sysctl":
		err = n.AddSysctl(value, line)
	case "env":
		if strings.Index(value, "=") < 1 {
			return values.Errorf("bad env %s; write NAME=VALUE", values.Quote(value))
		}
		n.Setup.Env = append(n.Setup.Env, value)
	case "exec":
		n.Setup.Commands = append(n.Setup.Commands, value)
	case "volume":
		err = r.addVolume(n, value)
	case "bridged":
		n.bridged, err = parseBool(value)
	case "port":
		n.bridged = true
	case "num_terms": // "lab shell" opens a terminal
	default:
		if near, ok := text.Closest(key, katharaOptions); ok && near != key {
			key += " (did you mean " + near + "?)"
		}
		r.Note("these options have no effect here: %s", key)
	}
	return err
}

func parseBool(value string) (bool, error) {
	switch strings.ToLower(value) {
	case "true", "t", "yes", "y", "on", "1":
		return true, nil
	case "false", "f", "no", "n", "off", "0":
		return false, nil
	}
	return false, values.Errorf("bad value %s; write true or false", values.Quote(value))
}

// addVolume reads FROM|TO, which a mode may follow.
func (r *katharaReader) addVolume(n *Node, value string) error {
	parts := strings.Split(value, "|")
	if len(parts) < 2 || !strings.HasPrefix(parts[1], "/") {
		return values.Errorf("bad volume %s; write a path in the lab's folder and an absolute one in the device, as in files|/srv", values.Quote(value))
	} else if r.Folder == nil {
		return nil
	}
	return r.Copy(n, parts[0], parts[1])
}

// readFolder gives the devices their scripts and files.
func (r *katharaReader) readFolder(t *topology.Topology) error {
	shared := filepath.Join(r.Folder.path, "shared")
	if info, err := os.Lstat(shared); err == nil && info.IsDir() {
		t.Shared = shared
	} else if err == nil {
		return values.Errorf("shared must be a folder, and not a link to one, because the devices may write to it")
	}
	for _, n := range r.Nodes {
		if err := r.readDevice(n); err != nil {
			return err
		}
		if t.Shared == "" {
			n.Setup.Files = append(n.Setup.Files, topology.File{To: "/shared/README", Text: noSharedFolder})
			if strings.Contains(n.code, "/shared") {
				r.Note("there is no folder shared beside lab.conf, so /shared is private in %s", n.Name)
			}
		}
	}
	entries, err := os.ReadDir(r.Folder.path)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".startup"); ok && name != "shared" && r.devices[name] == nil {
			r.Note("lab.conf names no device for %s", values.Quote(entry.Name()))
		} else if strings.HasSuffix(name, ".shutdown") {
			r.Note("scripts for the end of the lab are not run: %s", values.Quote(name))
		}
	}
	return r.readDependencies()
}

const noSharedFolder = "This folder is private to this device. To share one with the other devices and the host,\n" +
	"create the folder \"shared\" beside lab.conf, and start the lab again.\n"

func (r *katharaReader) readDevice(n *Node) error {
	if n.bridged && !n.isWireshark() {
		r.NoteHostLink(n)
	}
	for _, name := range []string{"shared.startup", n.Name + ".startup"} {
		path, script, err := r.Folder.read(name)
		if err != nil {
			return err
		} else if path != "" {
			n.Setup.Scripts, n.code = append(n.Setup.Scripts, path), n.code+script+"\n"
		}
	}
	if strings.Contains(n.code, "/hostlab") {
		n.Setup.Files = append(n.Setup.Files, topology.File{From: r.Folder.path, To: "/hostlab"})
	}
	tree, err := r.Folder.Find(n.Name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info, err := os.Stat(tree); err != nil || !info.IsDir() {
		return err
	}
	return r.Copy(n, n.Name, "/")
}

// readDependencies reads lab.dep. The line "a: b c" means that a starts after b and c.
func (r *katharaReader) readDependencies() error {
	_, content, err := r.Folder.read("lab.dep")
	for i, line := range strings.Split(content, "\n") {
		line = strings.TrimSpace(trailingComment.ReplaceAllString(line, ""))
		name, others, ok := strings.Cut(line, ":")
		switch n := r.devices[strings.TrimSpace(name)]; {
		case line == "":
		case !ok:
			return values.Errorf(`cannot read line %d of lab.dep; write "pc1: r1 r2" if pc1 must start after r1 and r2`, i+1)
		case n == nil:
			r.Note("lab.conf names no device for %s", fmt.Sprintf("line %d of lab.dep", i+1))
		default:
			n.Setup.After = append(n.Setup.After, strings.Fields(others)...)
		}
	}
	return err
}
