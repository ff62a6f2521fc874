package wire

import "time"

// The tables of a router. The first is for controllers to fill. The second is
// read-only, and lists the router's own networks with each port's cost as the cookie.
const (
	RouteTable, OwnTable = 0, 1
	AllTables            = 0xff
)

// The flags of a flow (7.3.4.1). The three others that are known concern counters.
const (
	ReportRemoval = 1 << iota
	CheckOverlap
	knownFlags = 1<<5 - 1
)

// A cookie means nothing to a switch. Our controller puts one of these marks in
// the upper half, to know its own flows again, and the path's cost in the lower.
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

// Marked reports whether a cookie is one of our controller's.
func Marked(cookie uint64) bool { return Mark(cookie) == MarkLeastCost || Mark(cookie) == MarkSteered }

// Filter picks flows, to list or to change.
type Filter struct {
	Table              uint8
	Match              Match
	Cookie, CookieMask uint64
	// OutPort and OutGroup may be Any.
	OutPort, OutGroup uint32
}

// Admits reports whether the filter picks a flow.
func (f *Filter) Admits(flow Flow) bool {
	return (f.Table == AllTables || f.Table == flow.Table) && f.Match.Covers(flow.Match) && (f.Cookie^flow.Cookie)&f.CookieMask == 0 &&
		(f.OutPort == Any || f.OutPort == flow.Action.Port) && (f.OutGroup == Any || flow.Action.Grouped && f.OutGroup == flow.Action.Group)
}

// Everything returns the filter that picks all of a table.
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

// FlowCommand says what a FlowChange does. The strict ones need the very match and priority.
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
	c.OutPort, c.OutGroup = Any, Any // they narrow only a deletion
	c.Action, err = parseInstructions(rest)
	return c, err
}

func appendAge(b []byte, age time.Duration) []byte {
	return be.AppendUint32(be.AppendUint32(b, uint32(age/time.Second)), uint32(age%time.Second))
}

// appendNoCounts says that packets and bytes are not counted, as the kernel keeps no count for a route (5.8).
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

// Removal is the body of a FlowRemoved, for a flow that somebody has deleted.
type Removal Flow

// AppendTo implements Body.
func (f Removal) AppendTo(b []byte) []byte {
	const deleted = 2
	b = append(be.AppendUint16(be.AppendUint64(b, f.Cookie), f.Priority), deleted, f.Table)
	return f.Match.appendTo(appendNoCounts(pad(appendAge(b, f.Age), 4)))
}
