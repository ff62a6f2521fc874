// Package manage runs the SNMP and NETCONF agents of a lab's routers.
//
// The agents run in the supervisor, each with its sockets on its router's
// management port. From there they can speak for any daemon, and an edit takes
// the same way as `lab link`, so the reference and the routers cannot disagree
// about it. An agent is silent while its router does not run.
package mgmt
