package agent

import (
	"encoding/binary"
	"slices"

	"routelab/router/internal/core"
	"routelab/router/internal/proto/openflow"
	"routelab/router/internal/proto/openflow/wire"
)

func (a *Instance) datapath() wire.Datapath { return wire.Datapath(core.Uint32(a.id)) }

// obey carries out one message, or returns the fault to refuse it with.
func (a *Instance) obey(now core.Time, c *openflow.Channel, m wire.Message) error {
	switch body := m.Body(); m.Type() {
	case wire.Hello:
		if c == a.controller {
			a.pause = 0
			a.env.Log.Info("controller connected")
		}
	case wire.FeaturesRequest:
		return replyToEmpty(c, m, wire.FeaturesReply, a.datapath())
	case wire.GetConfigRequest:
		return replyToEmpty(c, m, wire.GetConfigReply, wire.Bytes{0, 0, a.missLength[0], a.missLength[1]})
	case wire.BarrierRequest:
		a.fenced = a.stale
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
