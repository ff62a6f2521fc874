package wire

import (
	"fmt"
	"net"
	"strings"

	"routelab/router/internal/core"
)

func (t Type) String() string {
	names := [...]string{
		"Hello", "Error", "Echo Request", "Echo Reply", "Experimenter", "Features Request", "Features Reply",
		"Config Request", "Config Reply", "Set Config", "Packet-In", "Flow Removed", "Port Status", "Packet-Out",
		"Flow Mod", "Group Mod", "Port Mod", "Table Mod", "Multipart Request", "Multipart Reply", "Barrier Request", "Barrier Reply",
	}
	if int(t) < len(names) {
		return names[t]
	}
	return fmt.Sprint("Type ", uint8(t))
}

// Describe describes a message for a capture. frame describes the Ethernet frame in a
// Packet-In or Packet-Out.
func Describe(m Message, names core.Namer, frame func([]byte) string) core.Description {
	summary, details, err := describe(m, names, frame)
	if err != nil {
		summary, details = "not supported by the lab's switches: "+err.Error(), nil
	}
	return core.Description{Type: "OpenFlow " + m.Type().String(), Summary: summary, Details: details}
}

func describe(m Message, names core.Namer, frame func([]byte) string) (summary string, details []string, err error) {
	if m.Version() != Version {
		return fmt.Sprint("wire version ", m.Version()), nil, nil
	}
	switch body := m.Body(); m.Type() {
	case Error:
		return ParseFault(body).Error(), nil, nil
	case FeaturesReply:
		id, err := ParseDatapath(body)
		return fmt.Sprintf("datapath %016x", id), nil, err
	case PacketIn:
		a, err := ParsePacketIn(body)
		return fmt.Sprintf("from port %d: %s", a.Port, frame(a.Frame)), nil, err
	case PacketOut:
		d, err := ParsePacketOut(body)
		return fmt.Sprintf("%v: %s", d.Action, frame(d.Frame)), nil, err
	case PortStatus:
		p, err := ParsePortChange(body)
		return p.String(), nil, err
	case FlowMod:
		c, err := ParseFlowChange(body)
		if c.Command >= DeleteFlows {
			return "delete " + c.Match.text(names), nil, err
		}
		return fmt.Sprintf("%s: %v, priority %d", c.Match.text(names), c.Action, c.Priority), nil, err
	case GroupMod:
		c, err := ParseGroupChange(body)
		if c.Command == DeleteGroup {
			return fmt.Sprint("delete group ", c.ID), nil, err
		}
		return fmt.Sprintf("group %d: %s", c.ID, strings.Join(each(c.Buckets, Action.String), " or ")), nil, err
	case MultipartRequest, MultipartReply:
		return describePart(m, names)
	default:
		return fmt.Sprint("xid ", m.XID()), nil, nil
	}
}

func describePart(m Message, names core.Namer) (summary string, details []string, err error) {
	part, err := ParsePart(m.Body())
	summary, known := map[MultipartType]string{
		AboutSwitch: "description", AboutFlows: "flows", AboutGroupUse: "group statistics", AboutGroups: "groups", AboutTables: "tables", AboutPorts: "ports",
	}[part.Topic]
	switch {
	case !known:
		summary = fmt.Sprint("type ", part.Topic)
	case m.Type() == MultipartReply && part.Topic == AboutPorts:
		ports, err := ParsePorts(part.Data)
		return summary, each(ports, Port.String), err
	case m.Type() == MultipartReply && part.Topic == AboutFlows:
		flows, err := ParseFlows(part.Data)
		return summary, each(flows, func(f Flow) string { return fmt.Sprintf("table %d, %s: %v", f.Table, f.Match.text(names), f.Action) }), err
	}
	return summary, nil, err
}

func each[T any](items []T, text func(T) string) (all []string) {
	for _, item := range items {
		all = append(all, text(item))
	}
	return all
}

func (m Match) text(names core.Namer) string {
	switch m.EtherType {
	case EtherIPv4:
		return "to " + names.PrefixName(m.Dst)
	case EtherLLDP:
		if m.EtherDst != (MAC{}) {
			return "LLDP to " + net.HardwareAddr(m.EtherDst[:]).String()
		}
		return "LLDP"
	case 0:
		return "everything"
	}
	return fmt.Sprintf("type %#04x", m.EtherType)
}

func (a Action) String() string {
	switch {
	case a.Grouped:
		return fmt.Sprint("group ", a.Group)
	case a.Port == 0:
		return "drop"
	case a.Port == PortController:
		return "to the controller"
	case a.Port == PortLocal:
		return "local"
	case a.MAC != MAC{}:
		return fmt.Sprintf("out of port %d to %v", a.Port, strings.ReplaceAll(fmt.Sprintf("% x", a.MAC), " ", ":"))
	}
	return fmt.Sprint("out of port ", a.Port)
}

func (p Port) String() string {
	if p.Up {
		return fmt.Sprintf("port %d %q is up", p.Number, p.Name)
	}
	return fmt.Sprintf("port %d %q is down", p.Number, p.Name)
}
