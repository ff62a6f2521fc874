// Package agent makes a router an OpenFlow 1.3 switch whose flows are routes. It chooses
// no paths itself, and keeps its flows when it loses the controller.
//
// agent.go keeps the connections and answers their requests. flows.go holds the flow and
// group tables. ports.go finds the neighbour behind each port, and routes.go turns the
// flows into routes. config.go has the settings, and state.go has what the agent reports.
package agent

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"routelab/router/internal/core"
	"routelab/router/internal/proto"
	"routelab/router/internal/proto/openflow"
	"routelab/router/internal/proto/openflow/lldp"
	"routelab/router/internal/proto/openflow/wire"
	"routelab/router/internal/rib"
)

// The limits on what a controller or a tool can ask of an agent.
const (
	maxMessage     = 16 << 10
	maxConnections = 16
	maxFlows       = 1 << 16
	maxGroups      = 4096
)

const firstRetry = 5 * time.Millisecond

// Source marks the routes that come from flows. Linux has no name for this number.
const Source core.Source = 200

// Descriptor declares the agent to the router.
var Descriptor = proto.Descriptor[Config, *Instance]{
	Info: proto.Info{
		Name: "openflow-agent", Source: &rib.Source{ID: Source, Name: "sdn", Preference: 150},
		Transports: []*core.Transport{openflow.Transport, lldp.Transport}, Families: core.IPv4, ConfirmsRoutes: true,
	},
	New:             New,
	StreamNamespace: func(config Config) string { return config.Namespace },
}

// Instance is one router's agent. It implements core.Protocol and core.Streamer.
type Instance struct {
	name   string
	id     netip.Addr
	config Config
	env    *core.Env
	table  *rib.SourceTable

	ports       []*port
	introduceAt core.Time
	flows       flowTable
	groups      map[uint32]group
	// stale means that the flows have changed since the routes were computed.
	// barrierPending means that a barrier reply must wait for that computation.
	stale, barrierPending bool

	// channels are all the connections. One may be the controller's: the others come from tools.
	channels   []*openflow.Channel
	controller *openflow.Channel
	// dialled is the stream to the controller, from the moment that Dial is called.
	dialled    core.Stream
	retryAt    core.Time
	retryDelay time.Duration
	// missLength is what a controller has set. It has no effect, as no frame is buffered.
	missLength [2]byte
}

// New returns an agent with no flows, which connects at its first Tick.
func New(_ core.Time, ctx proto.Context, config Config) *Instance {
	a := &Instance{name: ctx.Name, id: ctx.ID, config: config, env: ctx.Env, table: ctx.Routes, groups: map[uint32]group{}}
	a.flows.dests = ctx.Table.Dests
	for i, ifc := range ctx.Interfaces {
		a.ports = append(a.ports, &port{Port: wire.Port{Number: uint32(i), Name: ifc.Name}, lan: ifc.LAN})
	}
	if len(a.ports) > 0 {
		a.ports[0].Number = wire.PortLocal
	}
	return a
}

// Reconfigure implements proto.Instance. The agent must restart if its settings,
// its ID or the numbering of its ports would change.
func (a *Instance) Reconfigure(_ core.Time, router proto.Router, config Config) bool {
	sameName := func(p *port, ifc core.InterfaceConfig) bool { return p.Name == ifc.Name }
	return router.ID == a.id && config == a.config && slices.EqualFunc(a.ports, router.Interfaces, sameName)
}

// HandleStream implements core.Streamer.
func (a *Instance) HandleStream(now core.Time, event core.StreamEvent) {
	at := slices.IndexFunc(a.channels, func(c *openflow.Channel) bool { return c.Stream == event.Stream })
	switch {
	case at >= 0:
		c := a.channels[at]
		if err := c.Handle(now, event, func(m wire.Message) error { return a.handleMessage(now, c, m) }); err != nil {
			a.disconnect(now, c, err)
		}
	case event.Kind == core.StreamClosed && event.Stream == a.dialled:
		a.retry(now)
	case event.Kind == core.StreamAccepted && len(a.channels) >= maxConnections:
		a.env.Counters["openflow_connections_refused"]++
		a.env.Streams.Close(event.Stream, true)
	case event.Kind == core.StreamAccepted || event.Kind == core.StreamConnected && event.Stream == a.dialled:
		c := openflow.Open(now, a.env, event, maxMessage, a.config.Timers.Dead)
		if a.channels = append(a.channels, c); event.Stream == a.dialled {
			a.controller = c
		}
	}
}

func (a *Instance) disconnect(now core.Time, c *openflow.Channel, why error) {
	c.Close()
	a.channels = slices.DeleteFunc(a.channels, func(other *openflow.Channel) bool { return other == c })
	if c == a.controller {
		if c.Negotiated {
			a.env.Log.Warn("controller lost; the flows stay", "reason", why)
		}
		a.retry(now)
	}
}

func (a *Instance) retry(now core.Time) {
	a.retryDelay = min(max(2*a.retryDelay, firstRetry), a.config.Timers.Retry)
	a.controller, a.dialled, a.retryAt = nil, 0, now+a.env.Jitter(a.retryDelay)
}

func (a *Instance) connected() bool { return a.controller != nil && a.controller.Negotiated }

// notify sends the controller something that it has not asked for.
func (a *Instance) notify(kind wire.Type, body wire.Body) {
	if a.connected() {
		a.controller.Send(kind, body)
	}
}

// Tick implements core.Protocol.
func (a *Instance) Tick(now core.Time) {
	if a.dialled == 0 && now >= a.retryAt {
		a.dialled = a.env.Streams.Dial(a.config.Addr, a.config.Controller)
	}
	a.introduce(now)
	for _, c := range slices.Backward(a.channels) {
		if err := c.Tick(now); err != nil {
			a.disconnect(now, c, err)
		} else if !a.barrierPending {
			c.Flush()
		}
	}
}

// Deadline implements core.Protocol.
func (a *Instance) Deadline() core.Time {
	deadline := a.introduceAt
	if a.dialled == 0 {
		deadline = min(deadline, a.retryAt)
	}
	for _, c := range a.channels {
		deadline = min(deadline, c.Deadline())
	}
	return deadline
}

// Stale implements core.Protocol.
func (a *Instance) Stale() bool { return a.stale }

// Busy implements core.Protocol.
func (a *Instance) Busy() bool { return a.stale }

// Stop implements core.Protocol.
func (a *Instance) Stop(core.Time) {
	for _, c := range a.channels {
		c.Close()
	}
	if a.controller == nil && a.dialled != 0 {
		a.env.Streams.Close(a.dialled, true)
	}
}

func (a *Instance) datapath() wire.Datapath { return wire.Datapath(core.Uint32(a.id)) }

// handleMessage carries out one message, or returns the fault to refuse it with.
func (a *Instance) handleMessage(now core.Time, c *openflow.Channel, m wire.Message) error {
	switch body := m.Body(); m.Type() {
	case wire.Hello:
		if c == a.controller {
			a.retryDelay = 0
			a.env.Log.Info("controller connected")
		}
	case wire.FeaturesRequest:
		return replyToEmpty(c, m, wire.FeaturesReply, a.datapath())
	case wire.GetConfigRequest:
		return replyToEmpty(c, m, wire.GetConfigReply, wire.Bytes{0, 0, a.missLength[0], a.missLength[1]})
	case wire.BarrierRequest:
		a.barrierPending = a.stale
		return replyToEmpty(c, m, wire.BarrierReply, nil)
	case wire.SetConfig:
		return a.setConfig(body)
	case wire.FlowMod:
		return a.changeFlows(now, c, body)
	case wire.GroupMod:
		return a.changeGroup(now, c, body)
	case wire.PacketOut:
		return a.packetOut(body)
	case wire.MultipartRequest:
		parts, err := a.list(now, body)
		for _, part := range parts {
			c.Reply(m, wire.MultipartReply, part)
		}
		return err
	case wire.Experimenter:
		return wire.BadExperimenter
	default:
		return wire.BadType
	}
	return nil
}

func replyToEmpty(c *openflow.Channel, request wire.Message, kind wire.Type, body wire.Body) error {
	if len(request.Body()) > 0 {
		return wire.BadLength
	}
	c.Reply(request, kind, body)
	return nil
}

func (a *Instance) setConfig(body []byte) error {
	if len(body) != 4 {
		return wire.BadLength
	} else if body[0] != 0 || body[1] != 0 {
		return wire.BadConfigFlags // fragments are forwarded like other packets
	}
	a.missLength = [2]byte(body[2:])
	return nil
}

func (a *Instance) list(now core.Time, body []byte) ([]wire.Part, error) {
	request, err := wire.ParsePart(body)
	if err != nil {
		return nil, err
	}
	switch topic := request.Topic; topic {
	case wire.AboutSwitch:
		return wire.Split(topic, []wire.Switch{wire.Switch(a.name)}), nil
	case wire.AboutPorts:
		return wire.Split(topic, a.ports), nil
	case wire.AboutGroups:
		return wire.Split(topic, a.sortedGroups()), nil
	case wire.AboutGroupUse:
		if len(request.Data) != 8 {
			return nil, wire.BadLength
		}
		return wire.Split(topic, a.groupUse(now, binary.BigEndian.Uint32(request.Data))), nil
	case wire.AboutTables:
		if len(request.Data) > 0 {
			return nil, wire.FixedTables
		}
		return wire.Split(topic, []wire.Table{{ID: wire.RouteTable, Name: "routes", MaxFlows: maxFlows}, {ID: wire.OwnTable, Name: "connected"}}), nil
	case wire.AboutFlows:
		return a.listFlows(now, request.Data)
	}
	return nil, wire.BadMultipart
}

func (a *Instance) listFlows(now core.Time, request []byte) ([]wire.Part, error) {
	filter, err := wire.ParseFilter(request)
	if err != nil {
		return nil, err
	} else if filter.Table > wire.OwnTable && filter.Table != wire.AllTables {
		return nil, wire.BadTable
	}
	var flows []wire.Flow
	if filter.Table != wire.OwnTable {
		flows = a.flows.list(now)
	}
	for _, p := range a.ports {
		for _, network := range p.networks {
			flows = append(flows, wire.Flow{
				Table: wire.OwnTable, Cookie: uint64(p.Config.Cost), Priority: uint16(network.Bits()),
				Match: wire.To(network), Action: wire.Action{Port: p.Number}, Age: now - p.since,
			})
		}
	}
	return wire.Split(wire.AboutFlows, slices.DeleteFunc(flows, func(f wire.Flow) bool { return !filter.Admits(f) })), nil
}
