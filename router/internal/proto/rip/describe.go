package rip

import (
	"fmt"
	"strings"

	"routelab/router/internal/core"
)

// Describe puts a packet into words. The summary gives routers before subnets:
// they are the textbook's vector. A RIPng packet does not say whether its route
// tags are part of its metrics; in a lab they are, or are 0.
func Describe(kind core.Wire, data []byte, names core.Namer) (core.Description, error) {
	m, err := parseAs(kind, data, true)
	if err != nil {
		return core.Description{}, err
	}
	d := core.Description{Type: "RIP Response"}
	if m.command == request {
		d.Type = "RIP Request"
	}
	if m.ng {
		d.Type = strings.Replace(d.Type, "RIP", "RIPng", 1)
	}
	if m.proof.Type != core.AuthNone {
		d.Details = []string{"authentication: " + m.proof.String()}
	}
	if m.asksForWholeTable() {
		d.Summary = "asks for the whole table"
		return d, nil
	}
	var routers, subnets []string
	for e, err := range m.routes {
		prefix := e.prefix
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
		if e.via.IsValid() {
			detail += " via " + names.AddrName(e.via)
		}
		d.Details = append(d.Details, detail)
	}
	d.Summary = core.Abridge(append(routers, subnets...), "no routes")
	return d, nil
}
