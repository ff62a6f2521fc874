package wire

import "fmt"

// Fault is the type and code of an Error message (7.4.4).
type Fault uint32

const (
	helloFailed = iota << 16
	badRequest
	badAction
	badInstruction
	badMatch
	flowModFailed
	groupModFailed
	switchConfigFailed  = 10 << 16
	tableFeaturesFailed = 13 << 16
)

// The errors that this package and the agent report.
const (
	Incompatible Fault = helloFailed

	BadVersion      Fault = badRequest
	BadType         Fault = badRequest | 1
	BadMultipart    Fault = badRequest | 2
	BadExperimenter Fault = badRequest | 3
	BadLength       Fault = badRequest | 6
	BufferUnknown   Fault = badRequest | 8
	BadTable        Fault = badRequest | 9
	BadPacket       Fault = badRequest | 12

	BadActionType   Fault = badAction
	BadActionLength Fault = badAction | 1
	BadOutPort      Fault = badAction | 4
	TooManyActions  Fault = badAction | 7
	BadOutGroup     Fault = badAction | 9
	BadActionOrder  Fault = badAction | 11
	BadSetType      Fault = badAction | 13

	UnknownInstruction     Fault = badInstruction
	UnsupportedInstruction Fault = badInstruction | 1
	BadInstructionLength   Fault = badInstruction | 7

	BadMatchType    Fault = badMatch
	BadMatchLength  Fault = badMatch | 1
	BadAddressMask  Fault = badMatch | 4
	BadWildcards    Fault = badMatch | 5
	BadField        Fault = badMatch | 6
	BadValue        Fault = badMatch | 7
	BadMask         Fault = badMatch | 8
	BadPrerequisite Fault = badMatch | 9
	DuplicateField  Fault = badMatch | 10

	TableFull      Fault = flowModFailed | 1
	BadFlowTable   Fault = flowModFailed | 2
	Overlap        Fault = flowModFailed | 3
	ReadOnlyFlow   Fault = flowModFailed | 4
	BadTimeout     Fault = flowModFailed | 5
	BadFlowCommand Fault = flowModFailed | 6
	BadFlowFlags   Fault = flowModFailed | 7

	GroupExists         Fault = groupModFailed
	InvalidGroup        Fault = groupModFailed | 1
	WeightUnsupported   Fault = groupModFailed | 2
	OutOfGroups         Fault = groupModFailed | 3
	OutOfBuckets        Fault = groupModFailed | 4
	ChainingUnsupported Fault = groupModFailed | 5
	WatchUnsupported    Fault = groupModFailed | 6
	UnknownGroup        Fault = groupModFailed | 8
	BadGroupType        Fault = groupModFailed | 10
	BadGroupCommand     Fault = groupModFailed | 11
	BadBucket           Fault = groupModFailed | 12

	BadConfigFlags Fault = switchConfigFailed
	FixedTables    Fault = tableFeaturesFailed | 5
)

func (f Fault) Error() string {
	kinds := [...]string{"hello failed", "bad request", "bad action", "bad instruction", "bad match", "flow mod failed", "group mod failed"}
	if kind := int(f >> 16); kind < len(kinds) {
		return fmt.Sprintf("%s, code %d", kinds[kind], uint16(f))
	}
	return fmt.Sprintf("error type %d, code %d", uint32(f>>16), uint16(f))
}

// About returns the body of the Error message that rejects m.
func (f Fault) About(m Message) Bytes {
	const maxQuoted = 1024
	b := be.AppendUint32(nil, uint32(f))
	if f == Incompatible {
		return append(b, "only OpenFlow 1.3 is supported"...)
	}
	return append(b, m[:min(len(m), maxQuoted)]...)
}

// ParseFault reads the body of an Error.
func ParseFault(body []byte) Fault {
	if len(body) < 4 {
		return BadLength
	}
	return Fault(be.Uint32(body))
}
