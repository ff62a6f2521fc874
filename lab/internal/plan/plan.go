// Package plan gives a topology its addresses, interfaces and router
// configurations. The same topology always gives the same plan.
//
// new.go has the order of the work. addresses.go and systems_addresses.go number
// the network in IPv4, from which addresses6.go and views.go derive IPv6, and
// names.go names its links and ports. validate.go refuses what cannot work, and
// agreement.go and reach.go note what will surprise.
//
// config.go puts together what one router is told, from timers.go, shape.go,
// areas.go, bgp.go and sdn.go. conditions.go holds all that can change while a
// lab runs; the plan itself never does.
package plan

import (
	"net/netip"
	"time"

	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
	"routelab/router"
)

// LoopbackIndex is the interface index of lo in every node.
const LoopbackIndex = 1

// FirstPortIndex is the lowest Port.Index. The others follow with no gap.
// It leaves room for devices such as sit0, which some kernels put in every namespace.
const FirstPortIndex = 20

// Plan is a topology made concrete. Nodes and Links have the same indexes as
// in the topology.
type Plan struct {
	Topology *topology.Topology
	// IP is the families that its nodes speak, and in a view the one that it shows.
	IP    router.Family
	Nodes []Node
	Links []Link
	// Systems are the ASes, if there are any.
	Systems []System
	// Infinity is the metric that means unreachable under dv. InfinityOf gives it for any distance-vector router.
	Infinity int
	// Notes tell the user where the protocol will not do what the file suggests.
	Notes []string

	ports   []*Port              // by Index, less FirstPortIndex
	owners  map[netip.Addr]int   // the node of every address
	subnets map[netip.Prefix]int // the link of every subnet
	routers int
	// daemonTimers and leastRIPTimer are what the lab's daemons need. The file's own timers replace the first.
	daemonTimers  topology.Timers
	leastRIPTimer time.Duration

	systems   map[topology.ASN]*System
	blocks    map[netip.Prefix]topology.ASN
	relations topology.Relations
	views     []*Plan
	// ids has the router of each ID, where some may be no address.
	ids map[netip.Addr]int
	// translate is set in the view of IPv6, and gives the twin of a prefix of the file's.
	translate func(netip.Prefix) netip.Prefix
}

// Node is a router or host with its interfaces.
type Node struct {
	Name string
	Host bool
	// Addr is what the name resolves to: a router's /32 on lo, or the address
	// of a host's first port. It is of IPv4 unless the node lacks that, as are a
	// port's Addr and a link's Subnet. Addr6 is the same in IPv6, if it has that.
	Addr, Addr6 netip.Addr
	IP          router.Family
	// ID is the router ID: the IPv4 address that it has, or would have.
	ID    netip.Addr
	Ports []*Port
	// Gateway is the router's port that a host's default route points to, or nil.
	Gateway *Port

	protocol *protocols.Protocol
	// home is the lowest area of its links inside its AS.
	home topology.AreaID
}

// Link is a link with its subnet, and a port for each of the topology's ends.
type Link struct {
	Subnet, Subnet6 netip.Prefix
	Ports           []*Port
	// Name is "u-v", and "u-v#2" for a second link between the same nodes.
	Name string
	// Border means that it joins routers of different ASes.
	Border bool
}

// Port is one node's interface on one link.
type Port struct {
	Node, Link, End int
	// Name is "to-v" for the interface toward v, and "lan1" for that on the first LAN.
	Name string
	// Index is the interface index. It is unique in the whole lab, because the
	// kernel reports carrier loss late when the ends of a veth share one.
	Index int
	// Addr is the port's address with the length of the link's subnet.
	Addr, Addr6 netip.Prefix
	LinkLocal   netip.Addr
	// IP is the families that its node shares with another on the link.
	IP router.Family
	// Group is the same for those routers of a link whose area, timers and key
	// let them be neighbours. It is 0 on a link that is set up well.
	Group int
	MAC   [6]byte
}
