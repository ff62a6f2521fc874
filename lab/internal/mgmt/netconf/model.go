package netconf

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/plan"
)

const maxStaticRoutes = 1000

// configSchema is the part of routelab.yang that can be set. A list's key comes first.
func configSchema() schema {
	return schema{name: "config", children: []schema{
		{name: "interfaces", children: []schema{{name: "interface", key: "name", children: []schema{
			{name: "name", check: func(string) error { return nil }},
			{name: "enabled", check: func(text string) error { return need(text == "true" || text == "false", "use true or false") }},
			{name: "cost", check: checkCost},
		}}}},
		{name: "static-routes", children: []schema{{name: "route", key: "prefix", children: []schema{
			{name: "prefix", check: checkPrefix},
			{name: "next-hop", otherCase: "discard", check: checkAddress},
			{name: "discard", otherCase: "next-hop", check: func(text string) error { return need(text == "", "write <discard/>") }},
		}}}},
	}}
}

func need(ok bool, fix string) error {
	if ok {
		return nil
	}
	return errors.New(fix)
}

func checkCost(text string) error {
	cost, err := strconv.Atoi(text)
	return need(err == nil && cost >= 1 && cost <= 65535, "use a whole number from 1 to 65535")
}

func checkAddress(text string) error {
	addr, _ := netip.ParseAddr(text)
	return need(addr.Is4(), "write an IPv4 address, such as 10.1.0.2")
}

func checkPrefix(text string) error {
	prefix, _ := netip.ParsePrefix(text)
	return cmp.Or(need(prefix.Addr().Is4(), "write an IPv4 network with its length, such as 192.0.2.0/24"),
		need(prefix == prefix.Masked(), fmt.Sprintf("it has host bits set: did you mean %s?", prefix.Masked())))
}

func configTree(settings engine.Settings) *element {
	interfaces, routes := branch("interfaces").in(moduleNamespace), branch("static-routes").in(moduleNamespace)
	for _, i := range settings.Interfaces {
		interfaces.add(branch("interface", keyLeaf("name", i.Name), leaf("enabled", i.Enabled), leaf("cost", i.Cost)))
	}
	for _, route := range settings.Static {
		action := branch("discard")
		if route.Via.IsValid() {
			action = leaf("next-hop", route.Via)
		}
		routes.add(branch("route", keyLeaf("prefix", route.Prefix), action))
	}
	return branch("data", interfaces, routes)
}

// readSettings is the reverse of configTree, for a tree whose values have been checked.
func readSettings(tree *element, settings *engine.Settings) (err error) {
	entries := func(container string) []*element { return cmp.Or(tree.child(container), &element{}).children }
	if err := readInterfaces(entries("interfaces"), settings.Interfaces); err != nil {
		return err
	}
	settings.Static, err = readStatic(entries("static-routes"))
	return err
}

func readInterfaces(entries []*element, all []engine.InterfaceSettings) error {
	var names []string
	for _, i := range all {
		names = append(names, i.Name)
	}
	for _, entry := range entries {
		name := entry.value("name")
		at := slices.Index(names, name)
		if at < 0 {
			return newRPCError(inApplication, "invalid-value", "there is no interface %.60q; the router has %v", name, names)
		}
		cost, err := strconv.Atoi(entry.value("cost"))
		if err != nil {
			return newRPCError(inApplication, "data-missing", "interface %s needs a cost", name)
		}
		all[at].Cost, all[at].Enabled = cost, entry.value("enabled") != "false"
	}
	if len(entries) < len(all) {
		return newRPCError(inApplication, "operation-not-supported", "an interface cannot be deleted; keep all of %v, and set enabled to false", names)
	}
	return nil
}

func readStatic(entries []*element) (routes []plan.AddedRoute, err error) {
	if len(entries) > maxStaticRoutes {
		return nil, newRPCError(inApplication, "operation-failed", "a router may have at most %d static routes", maxStaticRoutes)
	}
	for _, entry := range entries {
		route := plan.AddedRoute{Prefix: netip.MustParsePrefix(entry.value("prefix"))}
		if route.Via, err = netip.ParseAddr(entry.value("next-hop")); err != nil && entry.child("discard") == nil {
			return nil, newRPCError(inApplication, "data-missing", "route %s needs a next-hop, or discard", route.Prefix)
		}
		routes = append(routes, route)
	}
	return routes, nil
}

// stateTree is the configuration together with what the kernel reports.
func stateTree(r Router) (*element, error) {
	links, err := r.Interfaces()
	if err != nil {
		return nil, err
	}
	table, err := r.Routes()
	data := configTree(r.Settings())
	for _, entry := range data.child("interfaces").children {
		if at := slices.IndexFunc(links, func(i backend.Interface) bool { return i.Name == entry.value("name") }); at >= 0 {
			addState(entry, links[at])
		}
	}
	data.add(routesTree(table.Routes))
	return data, err
}

func addState(entry *element, link backend.Interface) {
	status := "down"
	if link.Up {
		status = "up"
	}
	entry.add(leaf("oper-status", status))
	for _, addr := range link.Addrs {
		entry.add(leaf("address", addr))
	}
	entry.add(leaf("in-octets", link.In.Bytes), leaf("out-octets", link.Out.Bytes))
}

func routesTree(routes []api.Route) *element {
	tree := branch("routes").in(moduleNamespace)
	for _, route := range routes {
		entry := branch("route", leaf("prefix", route.Prefix), leaf("source", route.Source))
		if route.Cost != nil {
			entry.add(leaf("cost", *route.Cost))
		}
		for _, hop := range route.NextHops {
			next := branch("next-hop", leaf("interface", hop.Interface))
			if hop.Via.IsValid() {
				next.add(leaf("address", hop.Via))
			}
			entry.add(next)
		}
		tree.add(entry)
	}
	return tree
}

// The rest of this file is the part of RFC 6022 that lets a client download the YANG
// module.

const (
	moduleName      = "routelab"
	moduleRevision  = "2026-12-21"
	moduleNamespace = "urn:routelab:router"
)

//go:embed routelab.yang
var module string

func (*session) getSchema(request *element) (*element, error) {
	version, format := request.value("version"), request.value("format")
	format = format[strings.Index(format, ":")+1:] // an identity may have a prefix
	if request.value("identifier") != moduleName || version != "" && version != moduleRevision || format != "" && format != "yang" {
		return nil, newRPCError(inApplication, "invalid-value", "the only schema is %s, version %s, in the format yang", moduleName, moduleRevision)
	}
	return leaf("data", module).in(monitoringNamespace), nil
}

func monitoringTree() *element {
	schema := branch("schema",
		keyLeaf("identifier", moduleName), keyLeaf("version", moduleRevision), keyLeaf("format", "yang"),
		leaf("namespace", moduleNamespace), leaf("location", "NETCONF"))
	return branch("netconf-state", capabilities(), branch("schemas", schema)).in(monitoringNamespace)
}
