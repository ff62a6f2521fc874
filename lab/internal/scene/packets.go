package scene

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"routelab/lab/internal/capture"
	"routelab/lab/internal/plan"
)

// The bounds on the packets of one frame.
const (
	maxPackets = 400
	maxRoutine = 60
	maxDetails = 40
)

// Packet is a routing packet that left a node by a link.
type Packet struct {
	Time time.Duration `json:"time_ns"`
	Node int           `json:"node"`
	Link int           `json:"link"`
	// Routine marks a packet that only says "I am still here".
	Routine bool `json:"routine,omitempty"`
	capture.Line
}

type sighting struct {
	at    time.Duration
	from  *plan.Port
	frame []byte
}

// sample is a fair choice of at most maxPackets among those offered (reservoir sampling).
type sample struct {
	kept    []sighting
	offered int
	random  rand.PCG
}

// offer calls frame only for a packet that it keeps.
func (s *sample) offer(at time.Duration, from *plan.Port, frame func() []byte) {
	s.offered++
	if len(s.kept) < maxPackets {
		s.kept = append(s.kept, sighting{at, from, frame()})
	} else if i := s.random.Uint64() % uint64(s.offered); i < maxPackets {
		s.kept[i] = sighting{at, from, frame()}
	}
}

// take decodes the sample, oldest first, and begins another.
func (s *sample) take(p *plan.Plan) (packets []Packet, sent int) {
	slices.SortStableFunc(s.kept, func(a, b sighting) int { return cmp.Compare(a.at, b.at) })
	packets, sent = []Packet{}, s.offered
	routine := 0
	for _, seen := range s.kept {
		packet := Packet{Time: seen.at, Node: seen.from.Node, Link: seen.from.Link, Line: capture.Describe(seen.frame, p)}
		if packet.Type == "TCP" { // a segment that carries no message
			sent--
			continue
		}
		if packet.Routine = isRoutine(packet.Type); packet.Routine {
			if routine++; routine > maxRoutine {
				continue
			}
		}
		if len(packet.Details) > maxDetails {
			packet.Details = append(packet.Details[:maxDetails], "…")
		}
		packets = append(packets, packet)
	}
	s.kept, s.offered = nil, 0
	return packets, sent
}

func isRoutine(kind string) bool {
	kind = strings.ToLower(kind)
	return strings.HasSuffix(kind, "hello") || strings.HasSuffix(kind, "keepalive") || strings.HasPrefix(kind, "lldp")
}
