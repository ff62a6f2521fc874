package topology

import (
	"net/netip"
	"strings"
	"unicode"

	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/values"
)

// Names are used for namespaces, paths, interfaces and host names. So they may hold only characters
// that have no special meaning to a shell, a file system or a markup language.
const (
	maxLabName  = 40 // leaves room in the path of a unix socket
	MaxNodeName = 63 // the limit of a DNS label
)

// CheckName returns an error if name is not a valid name for a lab.
func CheckName(name string) error { return checkName("lab", name, maxLabName) }

// CheckNodeName returns an error if name is not a valid name for a node.
func CheckNodeName(name string) error {
	if _, err := netip.ParseAddr(name); err == nil {
		return values.Errorf("%s is an address, not a node name; to choose a link's addresses, give it a subnet", values.Quote(name))
	}
	return checkName("node", name, MaxNodeName)
}

func checkName(kind, name string, longest int) error {
	if name == "" {
		return values.Errorf("a %s name is empty; use letters and digits", kind)
	}
	if len(name) <= longest && startsName(rune(name[0])) && !strings.ContainsFunc(name, outsideName) {
		return nil
	}
	try := ""
	if safe := SafeName(name, longest); safe != "" {
		try = "; try " + values.Quote(safe)
	}
	if len(name) > longest {
		return values.Errorf("%s name %s is longer than %d characters%s", kind, values.Quote(name), longest, try)
	}
	return values.Errorf("bad %s name %s: use a-z, A-Z, 0-9 and _, and after the first character also - and .%s", kind, values.Quote(name), try)
}

func startsName(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '_'
}

func outsideName(r rune) bool { return !startsName(r) && r != '-' && r != '.' }

// SafeName returns the valid name nearest to text, or "" if nothing is left of it.
func SafeName(text string, longest int) string {
	name := strings.Trim(strings.Join(strings.FieldsFunc(text, outsideName), "-"), "-.")
	return name[:min(len(name), longest)]
}

// labNameFrom makes a lab's default name from the name of its file or generator.
func labNameFrom(text string) string {
	if name := SafeName(text, maxLabName); name != "" {
		return name
	}
	return "lab"
}

// Lookup is Find with an error that suggests what was meant.
func (t *Topology) Lookup(name string) (int, error) {
	if node, ok := t.Find(name); ok {
		return node, nil
	}
	if !t.Managed() && strings.EqualFold(name, ManagementHost) {
		return 0, values.Errorf("no node %s in %s; a lab has it when started with --manage snmp,netconf", ManagementHost, t.Name)
	}
	if t.IsManagementHost(name) {
		return 0, values.Errorf("%s is only on the management network, and takes no part in routing; exec, shell and capture take it", ManagementHost)
	}
	names := make([]string, len(t.Nodes))
	for i, node := range t.Nodes {
		names[i] = node.Name
	}
	return 0, values.Errorf("no node %s in %s; %s", values.Quote(name), t.Name, text.Hint(name, names))
}

// maxLabel is the greatest length of a label, in characters.
const maxLabel = 200

// CleanLabel makes a label one short line, without control characters that a terminal would obey.
func CleanLabel(label string) string {
	words := strings.FieldsFunc(label, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) })
	letters := []rune(strings.Join(words, " "))
	return strings.TrimSpace(string(letters[:min(len(letters), maxLabel)]))
}
