package file

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

// To add a key of the format, add its line here or in keys_protocols.go, and use
// it in testdata/everything.yaml. The tests fail until both are done.

// file is a topology that is being written, in the long form or the short.
type file struct {
	*topology.Topology
	long bool
}

type fileLink struct {
	in file
	topology.Link
}

func topologyKeys() []key[file] {
	return []key[file]{
		{"version", "The version of the format.", whole(1, 1), func(file) any { return nil }},
		{"name", "The lab's name. By default the file's.", nameSchema(), func(f file) any { return f.Name }},
		{"routing", "How routers fill their tables.", oneOf(protocols.Names(nil)...), func(f file) any { return string(f.Routing) }},
		{"ip", "The versions of IP of every node that names none.", ipSchema(), func(f file) any { return ip(f.IP) }},
		{"costs", "Where the costs of links come from.", oneOf(topology.CostSources...), func(f file) any { return unless(string(f.Costs), "given") }},
		{"daemon", "The software of every router that names none.", daemonSchema(), func(file) any { return nil }}, // written at each router
		{"controller", "The controller of routing sdn.", controllerSchema(), func(f file) any { return daemon(f.Controller) }},
		{"dv", "Settings of rip and dv.", mapOf(dvKeys()), func(f file) any { return write(dvKeys(), f.DV) }},
		{"load", "How traffic becomes cost under costs: load.", mapOf(loadKeys()), func(f file) any { return write(loadKeys(), f.Load) }},
		{"timers", "The timers of every router.", timersSchema(routerTimerKeys()), func(f file) any { return timers(f.Timers) }},
		{"auth", "The authentication of every link.", authSchema(), func(f file) any { return auth(f.Auth) }},
		{"areas", "Settings of OSPF areas, by their numbers.", byName(mapOf(areaKeys())), func(f file) any { return areas(f.Areas) }},
		{"manage", "The management protocols that routers answer.", oneOrMany(oneOf(topology.Services...)), func(f file) any { return words(f.Manage.Services()) }},
		{"snmp", "Settings of the SNMP agents.", mapOf(snmpKeys()), func(f file) any { return write(snmpKeys(), f.Manage) }},
		{"routers", "Routers in the order of their addresses, with any settings.", nodesSchema(routerKeys()), func(f file) any { return f.nodes(false, routerKeys()) }},
		{"hosts", "Nodes that run no protocol and forward nothing.", nodesSchema(nodeKeys()), func(f file) any { return f.nodes(true, nodeKeys()) }},
		{"links", `Links such as "u v 2", or in the long form.`, linksSchema(), func(f file) any { return kept{f.links(false)} }},
		{"tunnels", `IPv6 inside IPv4 between two routers, such as "b e".`, linksSchema(), func(f file) any { return f.links(true) }},
		{"as", "Settings of autonomous systems, by their numbers.", byName(mapOf(systemKeys())), func(f file) any { return systems(f.Systems) }},
		{"steps", `Commands without "lab", which lab run carries out.`, many(typed("string")), func(f file) any { return listOf(f.Steps, func(s topology.Step) any { return s.Text }) }},
	}
}

func loadKeys() []key[topology.LoadOptions] {
	type load = topology.LoadOptions
	return []key[load]{
		{"interval", "How often a router measures its links, such as 1s.", figure(), func(l load) any { return unless(duration(l.Interval), duration(time.Second)) }},
		{"unit", "The traffic that adds 1 to a cost, such as 100kbit.", figure(), func(l load) any { return unless(rate(l.Unit), "100kbit") }},
		{"smoothing", "The weight of the past, from 0 to below 1.", between(0, 1), func(l load) any { return l.Smoothing }},
		{"jitter", "Whether routers measure at random moments.", yesOrNo(), func(l load) any { return l.Jitter }},
	}
}

// nodeKeys are those of hosts and routers alike.
func nodeKeys() []key[topology.Node] {
	coordinate := func(earth, isX bool) func(topology.Node) any {
		return func(n topology.Node) any {
			switch {
			case n.Place == nil || n.Place.Earth != earth:
				return nil
			case isX:
				return kept{n.Place.X}
			}
			return kept{n.Place.Y}
		}
	}
	return []key[topology.Node]{
		{"ip", "The versions of IP that it speaks.", ipSchema(), func(n topology.Node) any { return ip(n.IP) }},
		{"label", "What a drawing calls the node.", anyText(), func(n topology.Node) any { return n.Label }},
		{"lat", "Degrees north.", between(-90, 90), coordinate(true, false)},
		{"lon", "Degrees east.", between(-360, 360), coordinate(true, true)},
		{"x", "The place in a drawing, from the left.", typed("number"), coordinate(false, true)},
		{"y", "The place in a drawing, from the top.", typed("number"), coordinate(false, false)},
	}
}

func routerKeys() []key[topology.Node] {
	type node = topology.Node
	return slices.Concat(nodeKeys(), speakerKeys(), []key[node]{
		{"daemon", "The router's software.", daemonSchema(), func(n node) any { return daemon(n.Daemon) }},
		{"priority", "Its rank in the elections of its LANs.", whole(0, 255), func(n node) any { return optional(n.Priority) }},
		{"timers", "The router's timers.", timersSchema(routerTimerKeys()), func(n node) any { return timers(n.Timers) }},
		{"auth", "The router's authentication.", authSchema(), func(n node) any { return auth(n.Auth) }},
		{"external", "Routes from outside that it announces.", externalsSchema(), func(n node) any { return externals(n.Externals) }},
	})
}

func linkKeys() []key[fileLink] {
	return []key[fileLink]{
		{"ends", "Two nodes, or more for a LAN.", append(many(nameSchema()), member{"minItems", 2}), fileLink.ends},
		{"cost", "One cost, or that of sending out of each end.", oneOrMany(whole(1, topology.MaxCost)), fileLink.cost},
		{"area", "One OSPF area, or one for each end.", oneOrMany(areaSchema()), func(l fileLink) any { return linkAreas(l.Ends) }},
		{"subnet", "The link's network, such as 192.168.1.0/24.", prefixSchema(), func(l fileLink) any { return prefix(l.Subnet) }},
		{"delay", "The time to cross, such as 5ms.", figure(), func(l fileLink) any { return duration(l.Delay) }},
		{"jitter", "How far the delay varies either way, such as 1ms.", figure(), func(l fileLink) any { return duration(l.Jitter) }},
		{"loss", "The share of packets lost, such as 1%.", figure(), func(l fileLink) any { return percent(l.Loss) }},
		{"rate", "The speed, such as 10mbit.", figure(), func(l fileLink) any { return rate(l.Rate) }},
		{"mtu", "The largest IP packet, in bytes.", whole(topology.MinMTU, topology.MaxMTU), func(l fileLink) any { return unless(l.MTU, 0) }},
		{"distance", "The length, such as 120km.", figure(), func(l fileLink) any { return kilometres(l.Distance) }},
		{"timers", "The link's OSPF timers.", timersSchema(linkTimerKeys()), func(l fileLink) any { return timers(l.Timers) }},
		{"auth", "The link's authentication.", authSchema(), func(l fileLink) any { return auth(l.Auth) }},
	}
}

func nodesSchema(keys []key[topology.Node]) object {
	return either(many(nameSchema()), byName(mapOf(keys)))
}

func linksSchema() object {
	return many(either(matching(`^\S+\s+\S+(\s+[0-9]+)?$`), mapOf(linkKeys(), "ends")))
}

// nodes writes a list of names where none has settings. The long form always has a map of routers.
func (f file) nodes(hosts bool, keys []key[topology.Node]) any {
	var nodes object
	plain := hosts || !f.long
	for _, node := range f.Nodes {
		if node.Host == hosts {
			settings := write(keys, node)
			nodes, plain = append(nodes, member{node.Name, settings}), plain && len(settings) == 0
		}
	}
	if plain {
		return listOf(nodes, func(m member) any { return m.key })
	}
	return kept{nodes}
}

func ipSchema() object { return either(oneOf(topology.IPs...), object{{"enum", list{4, 6}}}) }

func ip(ip topology.IP) any {
	if version, err := strconv.Atoi(string(ip)); err == nil {
		return version
	}
	return string(ip)
}

// links writes the cables, or else the tunnels.
func (f file) links(tunnels bool) list {
	keys := linkKeys()
	chosen := slices.DeleteFunc(slices.Clone(f.Links), func(link topology.Link) bool { return link.Tunnel != tunnels })
	return listOf(chosen, func(link topology.Link) any {
		if tunnels && link.MTU == topology.TunnelMTU {
			link.MTU = 0
		}
		long := write(keys, fileLink{f, link})
		_, oneCost := long[len(long)-1].value.(int)
		if f.long || link.LAN() || len(long) > 2 || len(long) == 2 && (long[1].key != "cost" || !oneCost) {
			return long
		}
		short := f.Nodes[link.Ends[0].Node].Name + " " + f.Nodes[link.Ends[1].Node].Name
		if len(long) == 2 {
			short += fmt.Sprint(" ", long[1].value)
		}
		return short
	})
}

func (l fileLink) ends() any {
	return listOf(l.Ends, func(end topology.End) any { return l.in.Nodes[end.Node].Name })
}

func (l fileLink) cost() any {
	if l.in.long {
		return listOf(l.Ends, func(end topology.End) any { return end.Cost })
	}
	if !slices.ContainsFunc(l.Ends, func(end topology.End) bool { return end.Given != 1 }) {
		return nil
	}
	return shortened(listOf(l.Ends, func(end topology.End) any { return end.Given }))
}
