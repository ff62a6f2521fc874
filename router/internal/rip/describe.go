package rip

import (
	"fmt"

	"routelab/router/internal/core"
)

// Describe puts a packet into words. The summary gives routers before subnets:
// they are the textbook's vector.
func Describe(data []byte, names core.Namer) (core.Description, error) {
	m, err := parse(data)
	if err != nil {
		return core.Description{}, err
	}
	d := core.Description{Type: "RIP Response"}
	if m.command == request {
		d.Type = "RIP Request"
	}
	if m.proof.Type != core.AuthNone {
		d.Details = []string{"authentication: " + m.proof.String()}
	}
	if m.asksForWholeTable() {
		d.Summary = "asks for the whole table"
		return d, nil
	}
	var routers, subnets []string
	for e := range m.all {
		prefix, err := e.prefix()
		if err != nil {
			return d, err
		}
		item := fmt.Sprintf("%s=%d", names.PrefixName(prefix), e.metric)
		if prefix.IsSingleIP() {
			routers = append(routers, item)
		} else {
			subnets = append(subnets, item)
		}
		detail := fmt.Sprintf("%v (%s) metric %d", prefix, names.PrefixName(prefix), e.metric)
		if e.nextHop != 0 {
			detail += " via " + names.AddrName(core.Addr4(e.nextHop))
		}
		d.Details = append(d.Details, detail)
	}
	d.Summary = core.Abridge(append(routers, subnets...), "no routes")
	return d, nil
}
