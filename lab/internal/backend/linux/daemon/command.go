package daemon

import (
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"syscall"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
	"routelab/router"
)

const (
	briefingFile = "config.json"
	// briefingVersion rises when a field changes its meaning or goes, but not for a new one.
	briefingVersion = 1
)

// briefing is all that a command is told. Like a router.Config, it describes
// one router and nothing of the rest of the network.
type briefing struct {
	Version  int               `json:"version"`
	Name     string            `json:"name"`
	Address  netip.Addr        `json:"address,omitzero"`
	Address6 netip.Addr        `json:"address6,omitzero"`
	ID       netip.Addr        `json:"router_id"`
	Routing  protocols.Routing `json:"routing"`
	// Infinity is the metric that means unreachable, under rip and dv.
	Infinity   uint32             `json:"infinity,omitempty"`
	Interfaces []briefedInterface `json:"interfaces"`
}

type briefedInterface struct {
	Name      string       `json:"name"`
	Index     int          `json:"index"`
	Address   netip.Addr   `json:"address,omitzero"`
	Subnet    netip.Prefix `json:"subnet,omitzero"`
	Address6  netip.Addr   `json:"address6,omitzero"`
	Subnet6   netip.Prefix `json:"subnet6,omitzero"`
	LinkLocal netip.Addr   `json:"link_local,omitzero"`
	Cost      uint32       `json:"cost"`
	LAN       bool         `json:"lan"`
	Passive   bool         `json:"passive"`
}

// command is any program that a shell can start.
type command struct {
	dir     string
	spec    topology.Daemon
	node    *plan.Node
	routing protocols.Routing
}

func (c command) files(config router.Config) map[string]string {
	b := briefing{Version: briefingVersion, Name: config.Name, ID: config.ID, Routing: c.routing, Interfaces: []briefedInterface{}}
	b.Address, b.Address6 = c.node.AddrIn(router.IPv4), c.node.Addr6
	if config.RIP != nil {
		b.Infinity = config.RIP.Infinity
	}
	for _, ifc := range config.Interfaces {
		for _, port := range c.node.Ports {
			if port.Name == ifc.Name {
				b.Interfaces = append(b.Interfaces, briefedInterface{
					Name: ifc.Name, Index: port.Index, Address: port.AddrIn(router.IPv4).Addr(), Subnet: port.AddrIn(router.IPv4).Masked(),
					Address6: port.Addr6.Addr(), Subnet6: port.Addr6.Masked(), LinkLocal: port.LinkLocal,
					Cost: ifc.Cost, LAN: ifc.LAN, Passive: ifc.Passive,
				})
			}
		}
	}
	text, _ := json.MarshalIndent(b, "", "  ") // these types always marshal
	return map[string]string{briefingFile: string(text) + "\n"}
}

func (c command) programs(config router.Config) ([]program, error) {
	// The signals go to the shell too, which is to outlast them and wait for the program.
	script := "trap : HUP INT TERM; " + c.spec.Command
	return []program{{
		name: "the command", argv: []string{"/bin/sh", "-c", script}, dir: c.spec.Dir, view: viewCommand,
		env: []string{"LAB_CONFIG=" + filepath.Join(c.dir, briefingFile), "LAB_NODE=" + config.Name, "PYTHONUNBUFFERED=1"},
	}}, nil
}

// reload signals the command only if it has asked for that: SIGHUP ends a program that does not expect it.
func (c command) reload(_, _ router.Config, first *os.Process) error {
	if !c.spec.Hangup {
		return nil
	}
	return first.Signal(syscall.SIGHUP)
}

// state is empty, as a command tells the lab nothing.
func (command) state(router.Config) (router.State, error) { return router.State{}, nil }
