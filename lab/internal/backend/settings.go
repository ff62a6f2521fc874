package backend

import "routelab/router"

// Configurable is a Network in which users can change how a node treats packets.
type Configurable interface {
	// Settings reads the settings of a node's kernel.
	Settings(node int) (Settings, error)
}

// Settings is what decides the fate of a packet in a node, besides the node's addresses and its table.
type Settings struct {
	// Forwards holds the versions of IP in which the node passes packets on.
	Forwards router.Family
	// Disabled holds the indexes of the interfaces that are switched off.
	Disabled []int
	// Extra names something else that acts on packets, such as "a packet filter". The lab does
	// not know what that does, so only a real packet can show it. It is "" in most nodes.
	Extra string
}
