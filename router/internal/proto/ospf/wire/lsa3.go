package wire

import "slices"

// The flags of an OSPFv3 external LSA (A.4.7).
const (
	externalTag = 1 << iota
	externalForward
	externalType2
)

// parseBody3 decodes A.4.3 to A.4.10. It leaves an LSA of unknown type as it is.
func (l *LSA) parseBody3(b []byte) error {
	r := reader{rest: b}
	switch l.Type.Kind() {
	case RouterLSA:
		l.Flags, l.Options = r.options()
		for r.more() {
			first := r.uint32()
			l.Links = append(l.Links, Link{Type: LinkType(first >> 24), Cost: uint16(first), Data: r.id(), FarPort: r.id(), ID: r.id()})
		}
		// OSPFv3 has no stub links here: its prefixes are in LSAs of their own.
		l.Links = slices.DeleteFunc(l.Links, func(link Link) bool { return link.Type == Stub })
	case NetworkLSA:
		_, l.Options = r.options()
		for r.more() {
			l.Attached = append(l.Attached, r.id())
		}
	case SummaryLSA:
		l.Metric = r.uint32() & LSInfinity
		l.readSubject(&r)
	case ASBRSummaryLSA:
		_, l.Options = r.options()
		l.Metric, l.Exit = r.uint32()&LSInfinity, r.id()
	case ExternalLSA:
		l.readExternal(&r)
	case LinkLSA:
		l.Priority, l.Options = r.options()
		l.LinkLocal = r.addr(16)
		l.Links = r.prefixes(r.uint32())
	case PrefixLSA:
		first := r.uint32()
		l.Refers = Key{Type: version3 | LSAType(first&0xffff), ID: r.id(), Router: r.id()}
		l.Links = r.prefixes(first >> 16)
	}
	return r.err
}

// readSubject reads the one prefix of a summary or external LSA.
func (l *LSA) readSubject(r *reader) {
	link := r.prefix()
	if l.Prefix = link.Prefix; link.Unused {
		l.Metric = LSInfinity
	}
}

func (l *LSA) readExternal(r *reader) {
	first := r.uint32()
	flags := first >> 24
	l.Type2, l.Metric = flags&externalType2 != 0, first&LSInfinity
	l.readSubject(r)
	if flags&externalForward != 0 {
		if addr := r.addr(16); !addr.IsUnspecified() {
			l.Forward = addr
		}
	}
	if flags&externalTag != 0 {
		l.Tag = r.uint32()
	}
}

func (l *LSA) body3() (b []byte) {
	switch l.Type.Kind() {
	case RouterLSA:
		b = appendOptions(b, l.Flags, l.Options)
		for _, link := range l.Links {
			b = appendIDs(be.AppendUint16(append(b, byte(link.Type), 0), link.Cost), link.Data, link.FarPort, link.ID)
		}
	case NetworkLSA:
		b = appendIDs(appendOptions(b, 0, l.Options), l.Attached...)
	case SummaryLSA:
		b = appendPrefix(be.AppendUint32(b, l.Metric), l.Prefix, 0, 0)
	case ASBRSummaryLSA:
		b = appendIDs(appendOptions(b, 0, l.Options), ID(l.Metric), l.Exit)
	case ExternalLSA:
		b = l.externalBody()
	case LinkLSA:
		b = append(appendOptions(b, l.Priority, l.Options), l.LinkLocal.AsSlice()...)
		b = appendPrefixes(be.AppendUint32(b, uint32(len(l.Links))), l.Links)
	case PrefixLSA:
		b = be.AppendUint16(be.AppendUint16(b, uint16(len(l.Links))), l.Refers.Type.Code())
		b = appendPrefixes(appendIDs(b, l.Refers.ID, l.Refers.Router), l.Links)
	}
	return b
}

func (l *LSA) externalBody() []byte {
	b := appendPrefix(be.AppendUint32(nil, l.Metric), l.Prefix, 0, 0)
	if l.Type2 {
		b[0] |= externalType2
	}
	if l.Forward.IsValid() {
		b[0] |= externalForward
		b = append(b, l.Forward.AsSlice()...)
	}
	if l.Tag != 0 {
		b[0] |= externalTag
		b = be.AppendUint32(b, l.Tag)
	}
	return b
}
