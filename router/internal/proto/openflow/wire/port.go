package wire

import "bytes"

const portLen = 64

// Port describes an interface.
type Port struct {
	Number uint32
	MAC    MAC
	Name   string
	Up     bool
}

const linkDown, live, portDown = 1, 4, 1

// AppendTo encodes the port as an item of a list.
func (p Port) AppendTo(b []byte) []byte {
	state := uint32(linkDown)
	if p.Up {
		state = live
	}
	b = appendText(pad(append(pad(be.AppendUint32(b, p.Number), 4), p.MAC[:]...), 2), p.Name, 16)
	return pad(be.AppendUint32(pad(b, 4), state), 24)
}

// ParsePorts reads a list of ports.
func ParsePorts(b []byte) (ports []Port, err error) {
	if len(b)%portLen != 0 {
		return nil, BadLength
	}
	for ; len(b) > 0; b = b[portLen:] {
		name, _, _ := bytes.Cut(b[16:32], []byte{0})
		ports = append(ports, Port{be.Uint32(b), MAC(b[8:]), string(name), be.Uint32(b[32:])&portDown == 0 && be.Uint32(b[36:])&linkDown == 0})
	}
	return ports, nil
}

const portDeleted, portModified = 1, 2

// PortChange is the body of a PortStatus.
type PortChange Port

// AppendTo implements Body.
func (p PortChange) AppendTo(b []byte) []byte {
	return Port(p).AppendTo(pad(append(b, portModified), 7))
}

// ParsePortChange reads the body of a PortStatus. A deleted port counts as down.
func ParsePortChange(b []byte) (Port, error) {
	if len(b) != 8+portLen {
		return Port{}, BadLength
	}
	ports, err := ParsePorts(b[8:])
	ports[0].Up = ports[0].Up && b[0] != portDeleted
	return ports[0], err
}

// Datapath identifies a switch. It is the body of a FeaturesReply.
type Datapath uint64

// AppendTo implements Body.
func (d Datapath) AppendTo(b []byte) []byte {
	const tables, flowStats, groupStats = 2, 1, 8
	return append(pad(be.AppendUint64(b, uint64(d)), 4), tables, 0, 0, 0, 0, 0, 0, flowStats|groupStats, 0, 0, 0, 0)
}

// ParseDatapath reads the body of a FeaturesReply.
func ParseDatapath(b []byte) (Datapath, error) {
	if len(b) != 24 {
		return 0, BadLength
	}
	return Datapath(be.Uint64(b)), nil
}

// PacketInBody is the body of a PacketIn: a frame, and the port on which it arrived.
type PacketInBody struct {
	Port   uint32
	Cookie uint64
	Frame  []byte
}

// AppendTo implements Body.
func (a PacketInBody) AppendTo(b []byte) []byte {
	const byAction = 1
	b = append(be.AppendUint16(be.AppendUint32(b, noBuffer), uint16(len(a.Frame))), byAction, RouteTable)
	return append(pad(Match{InPort: a.Port}.appendTo(be.AppendUint64(b, a.Cookie)), 2), a.Frame...)
}

// ParsePacketIn reads the body of a PacketIn.
func ParsePacketIn(b []byte) (PacketInBody, error) {
	if len(b) < 24 {
		return PacketInBody{}, BadLength
	}
	match, rest, err := cutMatch(b[16:])
	return PacketInBody{match.InPort, be.Uint64(b[8:]), rest[min(2, len(rest)):]}, err
}

// PacketOutBody is the body of a PacketOut: a frame, and what to do with it.
type PacketOutBody struct {
	Action Action
	Frame  []byte
}

// AppendTo implements Body.
func (d PacketOutBody) AppendTo(b []byte) []byte {
	b = pad(be.AppendUint32(be.AppendUint32(b, noBuffer), PortController), 8)
	start := len(b)
	b = d.Action.appendTo(b)
	be.PutUint16(b[start-8:], uint16(len(b)-start))
	return append(b, d.Frame...)
}

// ParsePacketOut reads the body of a PacketOut.
func ParsePacketOut(b []byte) (d PacketOutBody, err error) {
	if len(b) < 16 || len(b) < 16+int(be.Uint16(b[8:])) {
		return d, BadLength
	} else if be.Uint32(b) != noBuffer {
		return d, BufferUnknown
	}
	end := 16 + int(be.Uint16(b[8:]))
	d.Frame = b[end:]
	d.Action, err = parseActions(b[16:end])
	return d, err
}
