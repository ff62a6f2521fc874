package topology

import (
	"slices"

	"go.yaml.in/yaml/v3"
)

// SDN is central control: routers run an OpenFlow agent, and a controller on the Station fills their tables.
const SDN Routing = "sdn"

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

// CanCentralize reports whether the topology would be valid under routing sdn, with the lab's own routers.
func (t *Topology) CanCentralize() bool { return !t.HasSystems() && !t.HasIPv6() }

func (o Overrides) checkCentral(t *Topology) error {
	switch {
	case t.Routing != SDN:
	case t.HasIPv6():
		return errorAt(t.Source, 0, "routing sdn carries only IPv4; use --ip 4, or another routing")
	case o.Simulated && !t.Controller.Builtin():
		return badInput(`the controller is a command, and only the lab's own can be simulated; use "lab run", or remove the key controller`)
	case slices.ContainsFunc(t.Links, func(l Link) bool { return l.Auth.Type != "" }) || t.Auth.Type != "":
		t.Notes = append(t.Notes, "routing sdn ignores auth; its control channel is kept apart on the management network")
	}
	return nil
}
