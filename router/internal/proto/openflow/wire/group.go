package wire

import "time"

const (
	// LastGroup is the highest group ID, and AllGroups means every group.
	LastGroup, AllGroups = 0xffffff00, 0xfffffffc
	// MaxBuckets is the largest number of next hops in a group.
	MaxBuckets = 256

	typeSelect = 1
)

// Group spreads packets evenly over its buckets, each of which is an output.
type Group struct {
	ID      uint32
	Buckets []Action
}

// GroupCommand says what a GroupChange does.
type GroupCommand uint16

// The commands.
const (
	AddGroup GroupCommand = iota
	ModifyGroup
	DeleteGroup
)

// GroupChange is the body of a GroupMod.
type GroupChange struct {
	Command GroupCommand
	Group
}

// AppendTo implements Body.
func (c GroupChange) AppendTo(b []byte) []byte {
	return c.appendRest(be.AppendUint16(b, uint16(c.Command)))
}

// AppendTo encodes the group as an item of a list.
func (g Group) AppendTo(b []byte) []byte { return setLength(g.appendRest(pad(b, 2)), len(b), 0) }

func (g Group) appendRest(b []byte) []byte {
	const weight = 1
	b = be.AppendUint32(append(b, typeSelect, 0), g.ID)
	for _, bucket := range g.Buckets {
		start := len(b)
		b = pad(be.AppendUint32(be.AppendUint32(append(b, 0, 0, 0, weight), Any), Any), 4)
		b = setLength(bucket.appendTo(b), start, 0)
	}
	return b
}

// ParseGroupChange reads the body of a GroupMod.
func ParseGroupChange(b []byte) (c GroupChange, err error) {
	if len(b) < 8 {
		return c, BadLength
	}
	switch c.Command, c.ID = GroupCommand(be.Uint16(b)), be.Uint32(b[4:]); {
	case c.Command > DeleteGroup:
		return c, BadGroupCommand
	case c.ID > LastGroup && (c.ID != AllGroups || c.Command != DeleteGroup):
		return c, InvalidGroup
	case c.Command == DeleteGroup:
		return c, nil
	case b[2] != typeSelect:
		return c, BadGroupType
	}
	c.Buckets, err = parseBuckets(b[8:])
	return c, err
}

func parseBuckets(all []byte) (buckets []Action, err error) {
	for list := all; len(list) > 0; {
		b, rest, ok := cutItem(list, 0, 16)
		if !ok {
			return nil, BadBucket
		}
		switch action, err := parseActions(b[16:]); {
		case err != nil:
			return nil, err
		case action.Grouped:
			return nil, ChainingUnsupported
		case be.Uint16(b[2:]) != be.Uint16(all[2:]):
			return nil, WeightUnsupported
		case len(buckets) == MaxBuckets:
			return nil, OutOfBuckets
		case be.Uint32(b[8:]) != Any || be.Uint32(b[4:]) != Any && be.Uint32(b[4:]) != action.Port:
			return nil, WatchUnsupported // a bucket can watch only its own output port
		default:
			buckets, list = append(buckets, action), rest
		}
	}
	return buckets, nil
}

// ParseGroups reads a list of groups.
func ParseGroups(list []byte) (groups []Group, err error) {
	for len(list) > 0 {
		b, rest, ok := cutItem(list, 0, 8)
		if !ok {
			return nil, BadLength
		}
		buckets, err := parseBuckets(b[8:])
		if err != nil {
			return nil, err
		}
		groups, list = append(groups, Group{be.Uint32(b[4:]), buckets}), rest
	}
	return groups, nil
}

// GroupStats is a group's statistics.
type GroupStats struct {
	Group
	Flows int
	Age   time.Duration
}

// AppendTo encodes the statistics as an item of a list.
func (u GroupStats) AppendTo(b []byte) []byte {
	start := len(b)
	b = appendAge(appendNoCounts(pad(be.AppendUint32(be.AppendUint32(pad(b, 4), u.ID), uint32(u.Flows)), 4)), u.Age)
	for range u.Buckets {
		b = appendNoCounts(b)
	}
	return setLength(b, start, 0)
}
