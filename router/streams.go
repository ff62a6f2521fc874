package router

import "routelab/router/internal/core"

// The types in which a driver offers TCP. Each is documented in package core.
type (
	Stream          = core.Stream
	Streams         = core.Streams
	StreamEvent     = core.StreamEvent
	StreamEventKind = core.StreamEventKind
)

// The constants that go with those types.
const (
	StreamAccepted  = core.StreamAccepted
	StreamConnected = core.StreamConnected
	StreamData      = core.StreamData
	StreamDrained   = core.StreamDrained
	StreamClosed    = core.StreamClosed

	WireTCP = core.WireTCP
)

// HandleStream tells the router what has happened to a TCP connection.
func (r *Router) HandleStream(now Time, event StreamEvent) {
	r.sync(now)
	for _, p := range r.protocols {
		if streamer, ok := p.Protocol.(core.Streamer); ok {
			streamer.HandleStream(now, event)
		}
	}
}

// Ports returns the TCP ports on which a driver is to accept connections for the router.
func (r *Router) Ports() []uint16 { return ports(r.config) }

func ports(config Config) []uint16 {
	if config.BGP != nil {
		return []uint16{BGPPort}
	}
	if config.Agent != nil || config.Controller != nil {
		return []uint16{OpenFlowPort}
	}
	return nil
}
