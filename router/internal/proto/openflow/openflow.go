// Package openflow is software-defined networking (SDN). Each router is a switch
// that only follows instructions (package agent), and one controller computes the
// routes for all of them (package controller).
//
// This package holds what the two sides share: their transport and timers
// (openflow.go), and the connection between them (channel.go).
package openflow

import (
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow/lldp"
	"routelab/router/internal/proto/openflow/wire"
)

// Transport describes the connections between a controller and its switches.
var Transport = &core.Transport{Name: "OpenFlow", Carrier: core.OverTCP, Number: wire.TCPPort, IP: core.Dual, DescribeStream: describeStream}

// Timers are the same for a controller and its agents.
type Timers struct {
	// Probe is the time between LLDP frames. A link counts as down if no frame crosses it
	// for the time Dead. A connection is closed if it is silent for twice that time.
	Probe, Dead time.Duration
	// Retry is the longest wait between an agent's attempts to connect.
	Retry time.Duration
}

// describeStream puts the first message in data into words, with any LLDP frame that it carries.
func describeStream(data []byte, names core.Namer) (d core.Description, rest []byte, err error) {
	m, rest, err := wire.Cut(data, wire.MaxLen)
	if m == nil || err != nil {
		return d, rest, err
	}
	return wire.Describe(m, names, func(frame []byte) string {
		carried, err := lldp.Describe(frame, names)
		if err != nil {
			return err.Error()
		}
		return carried.Type + ", " + carried.Summary
	}), rest, nil
}
