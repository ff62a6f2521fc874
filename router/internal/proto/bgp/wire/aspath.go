package wire

import (
	"errors"
	"slices"
)

const (
	segmentSet      = 1
	segmentSequence = 2
	maxSegment      = 255
)

// Segment is a run of ASes: in order, or the unordered set that an aggregate leaves.
type Segment struct {
	Set  bool
	ASes []uint32
}

// ASPath lists the ASes that a route has crossed, nearest first. It is never changed in place.
type ASPath []Segment

// Len is the length by which paths are compared: a set counts as one.
func (p ASPath) Len() (n int) {
	for _, s := range p {
		if s.Set {
			n++
		} else {
			n += len(s.ASes)
		}
	}
	return n
}

// First returns the nearest AS, or 0 if the path names none.
func (p ASPath) First() uint32 {
	if len(p) == 0 || p[0].Set {
		return 0
	}
	return p[0].ASes[0]
}

// Contains reports whether the AS is anywhere in the path.
func (p ASPath) Contains(as uint32) bool {
	return slices.ContainsFunc(p, func(s Segment) bool { return slices.Contains(s.ASes, as) })
}

// Flat returns every AS of the path.
func (p ASPath) Flat() []uint32 {
	all := []uint32{}
	for _, s := range p {
		all = append(all, s.ASes...)
	}
	return all
}

// Prepend returns the path with an AS put before it some number of times.
func (p ASPath) Prepend(as uint32, times int) ASPath {
	head := slices.Repeat([]uint32{as}, times)
	if len(p) > 0 && !p[0].Set {
		head, p = append(head, p[0].ASes...), p[1:]
	}
	return append(ASPath{{ASes: head}}, p...)
}

func (p ASPath) equal(q ASPath) bool {
	return slices.EqualFunc(p, q, func(a, b Segment) bool { return a.Set == b.Set && slices.Equal(a.ASes, b.ASes) })
}

func (p ASPath) append(b []byte, as4 bool) []byte {
	for _, s := range p {
		kind := byte(segmentSequence)
		if s.Set {
			kind = segmentSet
		}
		for run := range slices.Chunk(s.ASes, maxSegment) {
			b = append(b, kind, byte(len(run)))
			for _, as := range run {
				b = appendAS(b, as, as4)
			}
		}
	}
	return b
}

func appendAS(b []byte, as uint32, as4 bool) []byte {
	if as4 {
		return be.AppendUint32(b, as)
	}
	return be.AppendUint16(b, narrow(as))
}

func asSize(as4 bool) int {
	if as4 {
		return 4
	}
	return 2
}

func parseAS(b []byte, as4 bool) uint32 {
	if as4 {
		return be.Uint32(b)
	}
	return uint32(be.Uint16(b))
}

func parseASPath(b []byte, as4 bool) (path ASPath, err error) {
	for size := asSize(as4); len(b) > 0; b = b[2+size*int(b[1]):] {
		if len(b) < 2 || b[1] == 0 || len(b) < 2+size*int(b[1]) || b[0] != segmentSet && b[0] != segmentSequence {
			return nil, errors.New("its AS path is malformed")
		}
		s := Segment{Set: b[0] == segmentSet, ASes: make([]uint32, b[1])}
		for i := range s.ASes {
			s.ASes[i] = parseAS(b[2+size*i:], as4)
		}
		path = append(path, s)
	}
	if path.Contains(0) { // RFC 7607
		return nil, errors.New("its AS path holds AS 0")
	}
	return path, nil
}

// widen puts back the 4-byte numbers of a path that has crossed routers which
// know only 2-byte ones. Those added to p and left wide alone (RFC 6793, 4.2.3).
func (p ASPath) widen(wide ASPath) ASPath {
	added := p.Len() - wide.Len()
	if added < 0 {
		return p
	}
	var head ASPath
	for ; added > 0; p = p[1:] {
		s := p[0]
		if !s.Set {
			s.ASes = s.ASes[:min(added, len(s.ASes))]
		}
		head = append(head, s)
		added -= ASPath{s}.Len()
	}
	return append(head, wide...)
}
