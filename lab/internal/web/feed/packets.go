package feed

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"routelab/lab/internal/packet/capture"
	"routelab/lab/internal/plan"
)

// The bounds on the packets of one frame.
const (
	maxPackets = 400
	maxRoutine = 60
	maxDetails = 40
	// maxMessages is how many of the messages in one TCP segment are shown.
	maxMessages = 4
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
	for _, packet := range s.decode(p) {
		if packet.Type == "TCP" { // a segment that carries no message
			sent--
			continue
		}
		if packet.Routine {
			if routine++; routine > maxRoutine {
				continue
			}
		}
		packets = append(packets, packet)
	}
	s.kept, s.offered = nil, 0
	return packets, sent
}

// decode gives a packet for each message, of which a TCP segment can hold several.
func (s *sample) decode(p *plan.Plan) (packets []Packet) {
	// A session across several links is seen on each, and must be joined up on each.
	describers := map[int]*capture.Describer{}
	for _, seen := range s.kept {
		link := seen.from.Link
		if describers[link] == nil {
			describers[link] = capture.NewDescriber(p)
		}
		lines := describers[link].Describe(seen.frame)
		for _, line := range lines[:min(len(lines), maxMessages)] {
			if len(line.Details) > maxDetails {
				line.Details = append(line.Details[:maxDetails], "…")
			}
			packets = append(packets, Packet{Time: seen.at, Node: seen.from.Node, Link: link, Routine: isRoutine(line.Type), Line: line})
		}
	}
	return packets
}

func isRoutine(kind string) bool {
	kind = strings.ToLower(kind)
	return strings.HasSuffix(kind, "hello") || strings.HasSuffix(kind, "keepalive") || strings.HasPrefix(kind, "lldp")
}
