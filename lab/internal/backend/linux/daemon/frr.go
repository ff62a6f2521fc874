package daemon

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"

	"routelab/lab/internal/exit"
	"routelab/router"
)

// frr is FRRouting: zebra, which keeps the kernel's table, and a process for
// each protocol. Its paths are compiled in, so each process sees the node's
// directory in their place.
type frr struct{ dir string }

// frrConfigs returns the configuration of each process that is needed, by its name.
func frrConfigs(config router.Config) map[string]string {
	// The kernel takes a link that goes down out of every next-hop group. FRR 8.4
	// does not put it back, so here each route names its next hops itself.
	configs := map[string]string{"zebra": fmt.Sprintf("ip router-id %s\nno zebra nexthop kernel enable\n", config.ID)}
	if len(config.Static) > 0 {
		configs["staticd"] = frrStatic(config)
	}
	if config.BGP != nil {
		configs["bgpd"] = frrBGP(config)
		configs["staticd"] += frrDiscards(config.BGP)
	}
	config, borders := inner(config)
	for _, f := range families(config) {
		if f.OSPF != nil {
			configs[f.pick("ospfd", "ospf6d")] = frrOSPF(f)
		}
		if f.RIP != nil {
			configs[f.pick("ripd", "ripngd")] = frrRIP(f, borders)
		}
	}
	return configs
}

func (frr) files(config router.Config) map[string]string {
	files := map[string]string{"vtysh.conf": "no service integrated-vtysh-config\n"}
	for name, text := range frrConfigs(config) {
		files[name+".conf"] = text
	}
	return files
}

func (f frr) programs(config router.Config) ([]program, error) {
	if config.OSPF != nil && os.Geteuid() != 0 {
		return nil, exit.Errorf(exit.Unsupported, "FRR's ospfd runs only as root: use sudo, or --daemon bird")
	}
	// A protocol that finds no zebra waits a while before it tries again, so zebra is first.
	protocols := frrConfigs(config)
	delete(protocols, "zebra")
	var programs []program
	for _, name := range append([]string{"zebra"}, slices.Sorted(maps.Keys(protocols))...) {
		path, err := findProgram(name, "frr", "/usr/lib/frr", "/usr/libexec/frr")
		if err != nil {
			return nil, err
		}
		// FRR sizes its arrays by the limit on open files, which can be a million.
		files := fmt.Sprint(1024 + len(config.Interfaces))
		argv := []string{path, "--log", "stdout", "--log-level", "info", "--vty_port", "0", "--limit-fds", files}
		programs = append(programs, program{name: name, argv: argv, dir: f.dir, socket: name + ".vty", view: viewFRR})
	}
	return programs, nil
}

func (f frr) reload(old, now router.Config, _ *os.Process) error {
	before := frrConfigs(old)
	for name, text := range frrConfigs(now) {
		changes := frrChanges(before[name], text)
		if name == "bgpd" || name == "staticd" { // theirs are lists, in which a new line replaces nothing
			changes = append(frrRemovals(before[name], text), changes...)
		}
		if len(changes) > 0 {
			if _, err := f.ask(name, slices.Concat([]string{"configure terminal"}, changes, []string{"end"})...); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f frr) state(config router.Config) (state router.State, err error) {
	for _, part := range families(config) {
		reply, err := f.ask("zebra", "show "+part.pick("ip", "ipv6")+" route json")
		if err != nil {
			return state, err
		}
		routes, err := frrRoutes(reply)
		neighbors, failure := f.neighbors(part)
		if err = cmp.Or(err, failure); err != nil {
			return state, err
		}
		state.Routes, state.Neighbors = append(state.Routes, routes...), append(state.Neighbors, neighbors...)
	}
	return state, nil
}

func (f frr) neighbors(part family) (neighbors []router.Neighbor, err error) {
	var reply string
	if part.OSPF != nil {
		read := frrOSPFNeighbors
		if part.isIPv6() {
			read = frrOSPF6Neighbors
		}
		if reply, err = f.ask(part.pick("ospfd", "ospf6d"), part.pick("show ip ospf neighbor json", "show ipv6 ospf6 neighbor detail json")); err == nil {
			neighbors, err = read(reply)
		}
	}
	if err == nil && part.RIP != nil {
		reply, err = f.ask(part.pick("ripd", "ripngd"), part.pick("show ip rip status", "show ipv6 ripng status"))
		neighbors = append(neighbors, frrRIPNeighbors(reply, part.RIP.Timeout)...)
	}
	return neighbors, err
}

func frrRoutes(reply string) ([]router.Route, error) {
	var table map[netip.Prefix][]struct {
		Protocol string
		Selected bool
		Metric   uint32
	}
	if err := json.Unmarshal([]byte(reply), &table); err != nil {
		return nil, fmt.Errorf("reading zebra's routes: %w", err)
	}
	sources := map[string]router.Source{"ospf": router.SourceOSPF, "ospf6": router.SourceOSPF, "rip": router.SourceRIP, "ripng": router.SourceRIP}
	var routes []router.Route
	for prefix, candidates := range table {
		for _, c := range candidates {
			if source, ok := sources[c.Protocol]; ok && c.Selected {
				routes = append(routes, router.Route{Prefix: prefix, Source: source, Cost: costOf(c.Metric, source == router.SourceRIP)})
			}
		}
	}
	return routes, nil
}
