package wire

import (
	"net/netip"
	"time"

	"routelab/router/internal/core"
)

// The flow tables of a router. Controllers fill the first. The second is read-only and
// lists the router's connected networks, with each port's cost as the cookie.
const (
	RouteTable, OwnTable = 0, 1
	AllTables            = 0xff
)

// The flags of a flow (7.3.4.1). The other three known flags are about counters.
const (
	ReportRemoval = 1 << iota
	CheckOverlap
	knownFlags = 1<<5 - 1
)

// A switch stores a flow's cookie but does not interpret it. The lab's controller puts
// one of these marks in the upper half, so that it can recognise its own flows. It puts
// the path's cost in the lower half.
const (
	MarkLeastCost = 0xc0 << 32
	MarkSteered   = 0xc1 << 32
)

// Flow is an entry of a flow table.
type Flow struct {
	Cookie          uint64
	Table           uint8
	Priority, Flags uint16
	Match           Match
	Action          Action
	Age             time.Duration
}

// Mark returns the upper half of a cookie.
func Mark(cookie uint64) uint64 { return cookie >> 32 << 32 }

// Marked reports whether the lab's controller made a cookie.
func Marked(cookie uint64) bool { return Mark(cookie) == MarkLeastCost || Mark(cookie) == MarkSteered }

// Filter selects the flows to list or to change.
type Filter struct {
	Table              uint8
	Match              Match
	Cookie, CookieMask uint64
	// OutPort and OutGroup may be Any.
	OutPort, OutGroup uint32
}

// Admits reports whether the filter selects a flow.
func (f *Filter) Admits(flow Flow) bool {
	return (f.Table == AllTables || f.Table == flow.Table) && f.Match.Covers(flow.Match) && (f.Cookie^flow.Cookie)&f.CookieMask == 0 &&
		(f.OutPort == Any || f.OutPort == flow.Action.Port) && (f.OutGroup == Any || flow.Action.Grouped && f.OutGroup == flow.Action.Group)
}

// Everything returns the filter that selects every flow of a table.
func Everything(table uint8) Filter { return Filter{Table: table, OutPort: Any, OutGroup: Any} }

// AppendTo encodes the filter as a request for flows.
func (f Filter) AppendTo(b []byte) []byte {
	b = pad(be.AppendUint32(be.AppendUint32(append(b, f.Table, 0, 0, 0), f.OutPort), f.OutGroup), 4)
	return f.Match.appendTo(be.AppendUint64(be.AppendUint64(b, f.Cookie), f.CookieMask))
}

// ParseFilter reads a request for flows.
func ParseFilter(b []byte) (f Filter, err error) {
	if len(b) < 40 {
		return f, BadLength
	}
	f = Filter{Table: b[0], OutPort: be.Uint32(b[4:]), OutGroup: be.Uint32(b[8:]), Cookie: be.Uint64(b[16:]), CookieMask: be.Uint64(b[24:])}
	f.Match, _, err = cutMatch(b[32:])
	return f, err
}

// FlowCommand says what a FlowChange does. A strict command affects only the flow with
// exactly the same match and priority.
type FlowCommand uint8

// The commands.
const (
	AddFlow FlowCommand = iota
	ModifyFlows
	ModifyStrict
	DeleteFlows
	DeleteStrict
)

// FlowChange is the body of a FlowMod.
type FlowChange struct {
	Command FlowCommand
	Filter
	Priority, Flags uint16
	Action          Action
}

// Change returns the change that adds or deletes exactly this flow.
func (f Flow) Change(command FlowCommand) FlowChange {
	return FlowChange{command, Filter{Table: f.Table, Match: f.Match, Cookie: f.Cookie, OutPort: Any, OutGroup: Any}, f.Priority, f.Flags, f.Action}
}

// AppendTo implements Body.
func (c FlowChange) AppendTo(b []byte) []byte {
	b = append(be.AppendUint64(be.AppendUint64(b, c.Cookie), c.CookieMask), c.Table, byte(c.Command), 0, 0, 0, 0)
	b = be.AppendUint32(be.AppendUint32(be.AppendUint32(be.AppendUint16(b, c.Priority), noBuffer), c.OutPort), c.OutGroup)
	return c.Action.appendInstructions(c.Match.appendTo(pad(be.AppendUint16(b, c.Flags), 2)))
}

// ParseFlowChange reads the body of a FlowMod.
func ParseFlowChange(b []byte) (c FlowChange, err error) {
	if len(b) < 48 {
		return c, BadLength
	}
	c = FlowChange{Command: FlowCommand(b[17]), Priority: be.Uint16(b[22:]), Flags: be.Uint16(b[36:])}
	c.Filter = Filter{Cookie: be.Uint64(b), CookieMask: be.Uint64(b[8:]), Table: b[16], OutPort: be.Uint32(b[28:]), OutGroup: be.Uint32(b[32:])}
	var rest []byte
	switch c.Match, rest, err = cutMatch(b[40:]); {
	case c.Command > DeleteStrict:
		return c, BadFlowCommand
	case err != nil || c.Command >= DeleteFlows:
		return c, err
	case be.Uint32(b[18:]) != 0:
		return c, BadTimeout
	case be.Uint32(b[24:]) != noBuffer:
		return c, BufferUnknown
	case c.Flags&^knownFlags != 0:
		return c, BadFlowFlags
	}
	c.OutPort, c.OutGroup = Any, Any // these two fields apply only to a deletion
	c.Action, err = parseInstructions(rest)
	return c, err
}

func appendAge(b []byte, age time.Duration) []byte {
	return be.AppendUint32(be.AppendUint32(b, uint32(age/time.Second)), uint32(age%time.Second))
}

// appendNoCounts appends the values that mean "packets and bytes are not counted" (5.8).
// The kernel has no counters for a route.
func appendNoCounts(b []byte) []byte {
	return be.AppendUint64(be.AppendUint64(b, ^uint64(0)), ^uint64(0))
}

// AppendTo encodes the flow as an item of a list.
func (f Flow) AppendTo(b []byte) []byte {
	start := len(b)
	b = pad(be.AppendUint16(appendAge(append(b, 0, 0, f.Table, 0), f.Age), f.Priority), 4)
	b = appendNoCounts(be.AppendUint64(pad(be.AppendUint16(b, f.Flags), 4), f.Cookie))
	return setLength(f.Action.appendInstructions(f.Match.appendTo(b)), start, 0)
}

// ParseFlows reads a list of flows, without their ages.
func ParseFlows(list []byte) (flows []Flow, err error) {
	for len(list) > 0 {
		b, rest, ok := cutItem(list, 0, 56)
		if !ok {
			return nil, BadLength
		}
		f := Flow{Table: b[2], Priority: be.Uint16(b[12:]), Flags: be.Uint16(b[18:]), Cookie: be.Uint64(b[24:])}
		if f.Match, b, err = cutMatch(b[48:]); err != nil {
			return nil, err
		}
		if f.Action, err = parseInstructions(b); err != nil {
			return nil, err
		}
		flows, list = append(flows, f), rest
	}
	return flows, nil
}

// Removal is the body of a FlowRemoved, for a flow that a controller has deleted.
type Removal Flow

// AppendTo implements Body.
func (f Removal) AppendTo(b []byte) []byte {
	const deleted = 2
	b = append(be.AppendUint16(be.AppendUint64(b, f.Cookie), f.Priority), deleted, f.Table)
	return f.Match.appendTo(appendNoCounts(pad(appendAge(b, f.Age), 4)))
}

// The kinds of frame that a flow can match.
const (
	EtherIPv4 = 0x0800
	EtherLLDP = 0x88cc
)

// The headers of match fields: class, field, whether a mask follows, and length (7.2.3.2).
const (
	fieldInPort    = 0x8000<<16 | 0<<9 | 4
	fieldEtherDst  = 0x8000<<16 | 3<<9 | 6
	fieldEtherType = 0x8000<<16 | 5<<9 | 2
	fieldDst       = 0x8000<<16 | 12<<9 | 4
	fieldDstMasked = 0x8000<<16 | 12<<9 | 1<<8 | 8
)

const matchOXM = 1

// Match selects the packets of a flow. A field that is zero matches every packet.
type Match struct {
	InPort    uint32
	EtherType uint16
	// EtherDst may be set only when EtherType is EtherLLDP.
	EtherDst MAC
	// Dst is valid exactly when EtherType is EtherIPv4.
	Dst netip.Prefix
}

// To returns the match for packets whose destination is in a prefix.
func To(prefix netip.Prefix) Match { return Match{EtherType: EtherIPv4, Dst: prefix} }

// Covers reports whether m matches every packet that the other does.
func (m Match) Covers(other Match) bool {
	return m.InPort == 0 && (m.EtherType == 0 || m.EtherType == other.EtherType) && (m.EtherDst == MAC{} || m.EtherDst == other.EtherDst) &&
		(!m.Dst.IsValid() || m.Dst.Bits() <= other.Dst.Bits() && m.Dst.Contains(other.Dst.Addr()))
}

func (m Match) appendTo(b []byte) []byte {
	start := len(b)
	b = append(b, 0, matchOXM, 0, 0)
	if m.InPort != 0 {
		b = be.AppendUint32(be.AppendUint32(b, fieldInPort), m.InPort)
	}
	if m.EtherDst != (MAC{}) {
		b = append(be.AppendUint32(b, fieldEtherDst), m.EtherDst[:]...)
	}
	if m.EtherType != 0 {
		b = be.AppendUint16(be.AppendUint32(b, fieldEtherType), m.EtherType)
	}
	if m.Dst.IsSingleIP() {
		b = be.AppendUint32(be.AppendUint32(b, fieldDst), core.Uint32(m.Dst.Addr()))
	} else if m.Dst.Bits() > 0 {
		b = be.AppendUint32(be.AppendUint32(be.AppendUint32(b, fieldDstMasked), core.Uint32(m.Dst.Addr())), core.Mask(m.Dst))
	}
	length := len(b) - start
	return pad(setLength(b, start, 2), align(length)-length)
}

func cutMatch(data []byte) (m Match, rest []byte, err error) {
	item, rest, ok := cutItem(data, 2, 4)
	if !ok {
		return m, nil, BadMatchLength
	} else if be.Uint16(item) != matchOXM {
		return m, nil, BadMatchType
	}
	for fields := item[4:]; len(fields) > 0; fields = fields[4+int(fields[3]):] {
		if len(fields) < 4 || len(fields) < 4+int(fields[3]) {
			return m, nil, BadMatchLength
		}
		if err := m.set(be.Uint32(fields), fields[4:]); err != nil {
			return m, nil, err
		}
	}
	if m.EtherDst != (MAC{}) && m.EtherType != EtherLLDP {
		return m, nil, BadField
	} else if m.Dst.IsValid() && m.EtherType != EtherIPv4 {
		return m, nil, BadPrerequisite
	} else if m.EtherType == EtherIPv4 && !m.Dst.IsValid() {
		m.Dst = core.IPv4.Default()
	}
	return m, rest, nil
}

func (m *Match) set(field uint32, value []byte) error {
	old := *m
	switch field {
	case fieldInPort:
		if m.InPort = be.Uint32(value); m.InPort == 0 {
			return BadValue
		}
		return rejectDuplicate(old.InPort != 0)
	case fieldEtherType:
		if m.EtherType = be.Uint16(value); m.EtherType == 0 {
			return BadValue
		}
		return rejectDuplicate(old.EtherType != 0)
	case fieldEtherDst:
		if m.EtherDst = MAC(value); m.EtherDst == (MAC{}) {
			return BadValue
		}
		return rejectDuplicate(old.EtherDst != MAC{})
	case fieldDst:
		m.Dst = netip.PrefixFrom(core.Addr4(be.Uint32(value)), 32)
	case fieldDstMasked:
		addr, mask := be.Uint32(value), be.Uint32(value[4:])
		var err error
		if m.Dst, err = core.Prefix4(addr, mask); err != nil {
			return BadAddressMask
		} else if addr&^mask != 0 {
			return BadWildcards
		}
	default:
		if field>>9 == fieldDst>>9 || field>>9 == fieldEtherType>>9 || field>>9 == fieldEtherDst>>9 {
			return BadMask
		}
		return BadField
	}
	return rejectDuplicate(old.Dst.IsValid())
}

func rejectDuplicate(seen bool) error {
	if seen {
		return DuplicateField
	}
	return nil
}

// The reserved port numbers (7.2.1). Any also means "any group".
const (
	PortController = 0xfffffffd
	PortLocal      = 0xfffffffe
	Any            = 0xffffffff
)

const (
	actionOutput, actionGroup, actionSetField = 0, 22, 25
	writeActions, applyActions                = 3, 4
	lastInstruction                           = 6
	noBuffer                                  = 0xffffffff
)

// MAC is an Ethernet address.
type MAC = [6]byte

// Action is everything that a flow does to a packet. The zero Action drops the packet.
type Action struct {
	// Port is the output port, or 0 for none. MAC, unless it is zero, becomes the
	// frame's destination address.
	Port uint32
	MAC  MAC
	// Grouped means that the packet goes to Group instead of to a port.
	Grouped bool
	Group   uint32
}

func (a Action) appendTo(b []byte) []byte {
	if a.MAC != (MAC{}) {
		b = pad(append(be.AppendUint32(append(b, 0, actionSetField, 0, 16), fieldEtherDst), a.MAC[:]...), 2)
	}
	if a.Grouped {
		return be.AppendUint32(append(b, 0, actionGroup, 0, 8), a.Group)
	} else if a.Port != 0 {
		return pad(append(be.AppendUint32(append(b, 0, actionOutput, 0, 16), a.Port), 0xff, 0xff), 6)
	}
	return b
}

// parseActions reads a list of actions. The list must be empty, one group action, or one
// output action. A set-field action for the destination MAC address may come before an
// output.
func parseActions(list []byte) (a Action, err error) {
	for len(list) > 0 {
		item, rest, ok := cutItem(list, 2, 8)
		if !ok || len(item)%8 != 0 {
			return a, BadActionLength
		}
		if err := a.add(item); err != nil {
			return a, err
		}
		list = rest
	}
	if a.MAC != (MAC{}) && a.Port == 0 {
		return a, BadActionOrder
	}
	return a, nil
}

func (a *Action) add(item []byte) error {
	switch kind, value := be.Uint16(item), be.Uint32(item[4:]); {
	case kind != actionOutput && kind != actionGroup && kind != actionSetField:
		return BadActionType
	case kind == actionSetField && value != fieldEtherDst:
		return BadSetType
	case (kind == actionGroup) != (len(item) == 8) || len(item) > 16:
		return BadActionLength
	case a.Port != 0 || a.Grouped:
		return TooManyActions
	case kind == actionSetField:
		a.MAC = MAC(item[8:])
	case kind == actionGroup:
		a.Grouped, a.Group = true, value
	case value == 0:
		return BadOutPort
	default:
		a.Port = value
	}
	return nil
}

func (a Action) appendInstructions(b []byte) []byte {
	if a == (Action{}) {
		return b
	}
	return setLength(a.appendTo(append(b, 0, applyActions, 0, 0, 0, 0, 0, 0)), len(b), 2)
}

// parseInstructions reads a list of at most one instruction. No table follows, so
// Write-Actions has the same effect as Apply-Actions.
func parseInstructions(list []byte) (Action, error) {
	if len(list) == 0 {
		return Action{}, nil
	}
	item, rest, ok := cutItem(list, 2, 8)
	if !ok {
		return Action{}, BadInstructionLength
	}
	switch kind := be.Uint16(item); {
	case kind == 0 || kind > lastInstruction:
		return Action{}, UnknownInstruction
	case kind != applyActions && kind != writeActions || len(rest) > 0:
		return Action{}, UnsupportedInstruction
	}
	return parseActions(item[8:])
}
