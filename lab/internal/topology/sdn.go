package topology

import (
	"slices"

	"routelab/lab/internal/protocols"

	"go.yaml.in/yaml/v3"
)

func (r yamlReader) controller(n *yaml.Node) (err error) {
	if n.Kind != yaml.MappingNode {
		return r.text("controller", func(text string) error {
			if _, err := choose("controller", text, []string{builtin}); err != nil {
				return badInput(`%v; a program of your own is {command: "..."}`, err)
			}
			return nil
		})(n)
	}
	err = r.fields(n, "controller", []field{{"command", func(*yaml.Node) error { return nil }}})
	if err == nil {
		r.t.Controller, err = r.daemon(n) // which would take more keys
	}
	return err
}

// HasController reports whether a controller fills the routers' tables, as under routing sdn.
func (t *Topology) HasController() bool { return t.Routing.Protocol().HasController() }

// Suits reports whether the lab's own routers could run this protocol on the topology.
func (t *Topology) Suits(p *protocols.Protocol) bool {
	return (p.IsIGP() || !t.HasSystems()) && (p.IPv6 || !t.HasIPv6())
}

func (o Overrides) checkCentral(t *Topology) error {
	switch {
	case !t.Routing.Protocol().IPv6 && t.HasIPv6():
		return errorAt(t.Source, 0, "routing %s carries only IPv4; use --ip 4, or another routing", t.Routing)
	case !t.HasController():
	case o.Simulated && !t.Controller.Builtin():
		return badInput(`the controller is a command, and only the lab's own can be simulated; use "lab run", or remove the key controller`)
	case slices.ContainsFunc(t.Links, func(l Link) bool { return l.Auth.Type != "" }) || t.Auth.Type != "":
		t.Notes = append(t.Notes, "routing sdn ignores auth; its control channel is kept apart on the management network")
	}
	return nil
}
