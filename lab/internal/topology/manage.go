package topology

import (
	"strings"

	"go.yaml.in/yaml/v3"
)

// Station is the name of the node from which routers are managed. It is not
// among a topology's Nodes, as it has no part in routing.
const Station = "mgmt"

// DefaultCommunity is the SNMP community of a file that sets none.
const DefaultCommunity = "public"

// Services are the values of the key manage and of the flag --manage.
var Services = []string{"snmp", "netconf", "none"}

// Manage says which management protocols the routers answer.
type Manage struct {
	SNMP    bool `json:"snmp,omitempty"`
	NETCONF bool `json:"netconf,omitempty"`
	// Community is empty for DefaultCommunity.
	Community string `json:"community,omitempty"`
}

// Services names the protocols that are on.
func (m Manage) Services() (names []string) {
	if m.SNMP {
		names = append(names, "snmp")
	}
	if m.NETCONF {
		names = append(names, "netconf")
	}
	return names
}

// Managed reports whether the lab has a management network.
func (t *Topology) Managed() bool { return t.Manage.SNMP || t.Manage.NETCONF || t.HasController() }

// IsStation reports whether a name is that of this lab's management station.
func (t *Topology) IsStation(name string) bool {
	return t.Managed() && strings.EqualFold(name, Station)
}

// enable turns on the protocols in a text such as "snmp,netconf".
func (m *Manage) enable(text string) error {
	for word := range strings.SplitSeq(text, ",") {
		service, err := choose("management protocol", strings.TrimSpace(word), Services)
		if err != nil {
			return err
		}
		m.SNMP, m.NETCONF = m.SNMP || service == "snmp", m.NETCONF || service == "netconf"
	}
	return nil
}

func (r yamlReader) manage(n *yaml.Node) error {
	read := r.text("manage", r.t.Manage.enable)
	if n.Kind == yaml.ScalarNode {
		return read(n)
	}
	return r.list(n, "manage", "[snmp, netconf]", read)
}

func (r yamlReader) snmp(n *yaml.Node) error {
	const longest = 32
	return r.fields(n, "snmp", []field{
		{"community", r.text("community", func(text string) error {
			if text == "" || len(text) > longest || strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' || c > '~' }) {
				return badInput("bad community %s; use 1 to %d ASCII letters, digits or punctuation, without spaces", quote(text), longest)
			}
			r.t.Manage.Community = text
			return nil
		})},
	})
}

// applyManage comes after the routing is settled, which may need the station too.
func (o Overrides) applyManage(t *Topology) error {
	if o.Manage != "" {
		t.Manage.SNMP, t.Manage.NETCONF = false, false
		if err := t.Manage.enable(o.Manage); err != nil {
			return err
		}
	}
	if node, taken := t.Find(Station); taken && t.Managed() {
		return errorAt(t.Source, 0, "the management network has a node %s of its own; give the file's node %s another name", Station, quote(t.Nodes[node].Name))
	}
	return nil
}
