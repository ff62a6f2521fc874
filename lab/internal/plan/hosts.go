package plan

import (
	"fmt"
	"strings"

	"routelab/lab/internal/topology"
)

// Hosts returns the /etc/hosts of every node. A node's name resolves to one address
// of each family. Each other address has a name of its own, x.to-u, for traceroute to show.
func (p *Plan) Hosts() string {
	var b strings.Builder
	if _, taken := p.Topology.Find("localhost"); !taken {
		b.WriteString("127.0.0.1\tlocalhost\n::1\tlocalhost\n")
	}
	for _, view := range p.views {
		view.writeHosts(&b)
	}
	return b.String()
}

func (p *Plan) writeHosts(b *strings.Builder) {
	for _, node := range p.Nodes {
		if !node.IP.Has(p.IP) {
			continue
		}
		fmt.Fprintf(b, "%s\t%s", node.Addr, node.Name)
		if node.Name[0] >= '0' && node.Name[0] <= '9' {
			// Programs take a name such as 7 for the address 0.0.0.7 and never look it up.
			fmt.Fprintf(b, " %s.node", node.Name)
		}
		b.WriteByte('\n')
	}
	for _, port := range p.ports {
		if node := &p.Nodes[port.Node]; port.Addr.Addr() != node.Addr && port.IP.Has(p.IP) {
			fmt.Fprintf(b, "%s\t%s.%s\n", port.Addr.Addr(), node.Name, port.Name)
		}
	}
}

// StationHosts returns the /etc/hosts of the station, where a router's name
// resolves to its management address.
func (p *Plan) StationHosts() string {
	var b strings.Builder
	if _, taken := p.Topology.Find("localhost"); !taken {
		b.WriteString("127.0.0.1\tlocalhost\n")
	}
	fmt.Fprintf(&b, "%s\t%s\n", StationAddr(), topology.Station)
	for node, n := range p.Nodes {
		if !n.Host {
			fmt.Fprintf(&b, "%s\t%s %[2]s.node\n", ManagementAddr(node), n.Name)
		}
	}
	return b.String()
}
