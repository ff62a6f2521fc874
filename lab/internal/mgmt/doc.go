// Package mgmt runs the SNMP and NETCONF agents of a lab's routers.
//
// The agents run in the supervisor, and each one listens on its router's management
// interface. So they work the same with every routing daemon. A NETCONF edit goes
// through the engine, as `lab link` does, so the routers and the reference both see it.
// An agent does not answer while its router is stopped.
//
// mgmt_linux.go starts the agents and connects them to the lab. keys_linux.go makes the
// SSH keys for NETCONF. The protocols are in the packages snmp and netconf.
package mgmt
