// Package live runs a plan in the Linux kernel: a network namespace for each
// node, a veth pair for each link, and a bridge for each LAN. Nothing is made or
// changed in the host's own namespace.
//
// build_linux.go makes the namespaces and links, and sysctl_linux.go tunes them.
// faults_linux.go breaks and mends links, and shape_linux.go delays, slows and
// thins their packets. table_linux.go reads the forwarding
// tables, and capture_linux.go listens on an interface.
package live
