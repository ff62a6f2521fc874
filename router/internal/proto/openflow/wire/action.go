package wire

// The port numbers with a meaning of their own (7.2.1). Any also stands for no group in particular.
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

// Action is all that happens to a packet. The zero Action drops it.
type Action struct {
	// Port, unless 0, is where it leaves. MAC, unless zero, is the neighbour there that it is addressed to.
	Port uint32
	MAC  MAC
	// Grouped hands it to Group instead.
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

// parseActions reads nothing, one group, or one output with perhaps an Ethernet address before it.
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

// parseInstructions reads at most one. In the last table, to write actions is the same as to apply them.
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
