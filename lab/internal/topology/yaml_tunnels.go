package topology

import (
	"cmp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// tunnels reads "b e", "b e 3" or {ends: [b, e], cost: 3, area: 1, mtu: 1280} for each.
// They become links only in addTunnels, so that they come last wherever they stand in the file.
func (r yamlReader) tunnels(n *yaml.Node) error {
	const bareList = `a tunnel is not a bare list; write "b e" or {ends: [b, e], cost: 2}`
	return r.list(n, "tunnels", `one "- b e" on each line`, r.linkItem(bareList, func(spec linkSpec) error {
		r.tunnelSpecs = append(r.tunnelSpecs, spec)
		return nil
	}))
}

func (b *builder) addTunnels() error {
	for _, spec := range b.tunnelSpecs {
		if err := b.at(spec.line, b.checkTunnel(spec)); err != nil {
			return err
		}
		spec.shape.MTU = cmp.Or(spec.shape.MTU, TunnelMTU)
		if err := b.link(spec); err != nil {
			return err
		}
		tunnel := &b.t.Links[len(b.t.Links)-1]
		for _, l := range b.t.Between(tunnel.Ends[0].Node, tunnel.Ends[1].Node) {
			if other := b.t.Links[l]; other.Tunnel {
				return b.errorf(spec.line, "a tunnel already joins %s and %s, on line %d, and IPv4 could not tell two apart; remove one", spec.ends[0], spec.ends[1], other.Line)
			}
		}
		tunnel.Tunnel = true
	}
	return nil
}

func (b *builder) checkTunnel(spec linkSpec) error {
	if len(spec.ends) != 2 {
		return badInput("a tunnel has two ends, as in {ends: [b, e]}")
	}
	for _, name := range spec.ends {
		if node, ok := b.index[strings.ToLower(name)]; !ok {
			_, err := b.t.Lookup(name)
			return err
		} else if b.t.Nodes[node].Host {
			return badInput("%s is a host, and a tunnel joins routers; end it at %[1]s's router", name)
		}
	}
	return spec.shape.CheckTunnel()
}

// CheckTunnel reports figures that a tunnel cannot have.
func (s Shape) CheckTunnel() error {
	switch {
	case s != Shape{MTU: s.MTU}:
		return badInput("a tunnel has the delay, loss and rate of the links that it crosses; set them there")
	case s.MTU > MaxMTU-20:
		return badInput("a tunnel's packets must fit inside IPv4's; use an mtu of at most %d", MaxMTU-20)
	}
	return nil
}
