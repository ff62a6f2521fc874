// Package live runs a plan in the Linux kernel: a network namespace for each
// node, a veth pair for each link, and a bridge for each LAN. Nothing is made or
// changed in the host's own namespace. The names of the files below end in _linux.go.
//
// To make a network, build adds the namespaces and links, sysctl tunes them, and
// raise gives them addresses. tunnel, management and controller add what only
// some labs ask for, and daemons starts the routing software.
//
// To change it, faults breaks and mends links, and traffic loads them. shape
// delays, slows and thins their packets: through qdisc or, on a kernel without
// netem, through nftables and relay.
//
// To look at it, table and interfaces read the kernel's state, capture listens on
// one interface, and sniff collects the routing packets of all.
package linux
