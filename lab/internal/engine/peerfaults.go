package engine

import (
	"fmt"
	"slices"
	"strings"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/reference"
	"routelab/lab/internal/topology"
)

// knownFaults describes the bugs of a node's daemon whose signs are present. The lab sees only those
// signs, and not the cause, so each text says "may".
func (v *verifier) knownFaults(node int, wrong []reference.Mismatch, o Observation) (texts []string) {
	if len(wrong) == 0 || !v.plan.ProtocolOf(node).IsLinkState() {
		return nil
	}
	name, daemon := v.name(node), v.plan.Topology.DaemonOf(node)
	add := func(format string, args ...any) {
		texts = append(texts, fmt.Sprintf("%s: this may be a known fault of %s. ", name, daemon.Title)+fmt.Sprintf(format, args...))
	}
	if warning := daemon.Faults.SkipsSPF; warning != "" {
		log, _ := v.net.Log(node) // without a log there is no sign
		if slices.ContainsFunc(log, func(line backend.LogLine) bool {
			return line.At >= o.lastChange.at && strings.Contains(line.Text, warning)
		}) {
			add(`It logged %q. If a link comes back within 5 s, it may never use that link again; "node stop %s" and "node start %[2]s" repair that.`, warning, name)
		}
	}
	if daemon.Faults.MixesAreas && slices.ContainsFunc(wrong, v.avoidsBackbone) {
		add("If it shares the backbone and another area with a border router, its OSPFv3 may send inter-area routes through that other area.")
	}
	if daemon.Faults.KeepsWithdrawnPrefix && slices.ContainsFunc(wrong, func(m reference.Mismatch) bool { return v.leadsToDownLink(m, o.Conditions) }) {
		add("Its OSPFv3 may keep the route to a link that is down, though no LSA lists that prefix.")
	}
	return texts
}

// leadsToDownLink reports whether an extra route is for the IPv6 subnet of a link that is down.
func (v *verifier) leadsToDownLink(m reference.Mismatch, conditions plan.Conditions) bool {
	return m.Kind == reference.Extra && m.Prefix.Addr().Is6() && slices.ContainsFunc(v.plan.Links, func(link plan.Link) bool {
		port := link.Ports[0]
		return (port.Addr6.Masked() == m.Prefix || port.Addr.Masked() == m.Prefix) && conditions.Of(port).Carrier == plan.Down
	})
}

// avoidsBackbone reports whether an IPv6 route should leave through the backbone, but leaves through another area.
func (v *verifier) avoidsBackbone(m reference.Mismatch) bool {
	outside := func(hop backend.NextHop) bool {
		port := v.plan.PortAt(hop.Link)
		return port != nil && v.plan.Topology.Links[port.Link].Ends[port.End].Area != topology.Backbone
	}
	return m.Prefix.Addr().Is6() && len(m.Want) > 0 && !slices.ContainsFunc(m.Want, outside) && slices.ContainsFunc(m.Got, outside)
}
