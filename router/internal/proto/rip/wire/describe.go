package wire

import (
	"fmt"
	"strings"

	"routelab/router/internal/core"
)

// Describer returns the function that puts a packet of one family into words.
func Describer(family core.Family) func([]byte, core.Namer) (core.Description, error) {
	return func(data []byte, names core.Namer) (core.Description, error) { return describe(family, data, names) }
}

// describe puts a packet into words. The summary lists routers before subnets, because the
// routers form the textbook's vector. RIPng's route tags are read as part of the metrics.
// That is safe in a lab, where they are otherwise 0.
func describe(family core.Family, data []byte, names core.Namer) (core.Description, error) {
	m, err := Parse(family, data, true)
	if err != nil {
		return core.Description{}, err
	}
	d := core.Description{Type: "RIP Response"}
	if m.Command == Request {
		d.Type = "RIP Request"
	}
	if m.ng {
		d.Type = strings.Replace(d.Type, "RIP", "RIPng", 1)
	}
	if m.Credentials.Type != core.AuthNone {
		d.Details = []string{"authentication: " + m.Credentials.String()}
	}
	if m.AsksForWholeTable() {
		d.Summary = "asks for the whole table"
		return d, nil
	}
	var routers, subnets []string
	for e, err := range m.Routes {
		prefix := e.Prefix
		if err != nil {
			return d, err
		}
		item := fmt.Sprintf("%s=%d", names.PrefixName(prefix), e.Metric)
		if prefix.IsSingleIP() {
			routers = append(routers, item)
		} else {
			subnets = append(subnets, item)
		}
		detail := fmt.Sprintf("%v (%s) metric %d", prefix, names.PrefixName(prefix), e.Metric)
		if e.Via.IsValid() {
			detail += " via " + names.AddrName(e.Via)
		}
		d.Details = append(d.Details, detail)
	}
	d.Summary = core.Abridge(append(routers, subnets...), "no routes")
	return d, nil
}
