package capture

import (
	"fmt"
	"slices"

	"routelab/lab/internal/plan"
	"routelab/router"
)

// flow is one direction of a TCP connection.
type flow struct {
	from, to         string
	fromPort, toPort uint16
}

// unfinished is the start of a message, and the sequence number at which it goes on.
type unfinished struct {
	data []byte
	next uint32
}

// Describer puts the frames of one capture into words. Unlike Describe, it can
// join up a message of BGP or OpenFlow that is spread over several.
type Describer struct {
	plan  *plan.Plan
	flows map[flow]unfinished
}

// NewDescriber returns a Describer that has seen nothing yet.
func NewDescriber(p *plan.Plan) *Describer { return &Describer{p, map[flow]unfinished{}} }

// Describe returns a line for each such message that ends in the frame, or else one line.
func (d *Describer) Describe(frame []byte) []Line {
	line := Describe(frame, d.plan)
	s := line.segment
	if s == nil || len(s.Payload) == 0 {
		return []Line{line}
	}
	protocol, describe := "BGP", router.DescribeBGP
	if s.SrcPort == router.OpenFlowPort || s.DstPort == router.OpenFlowPort {
		protocol, describe = "OpenFlow", router.DescribeOpenFlow
	} else if s.SrcPort != router.BGPPort && s.DstPort != router.BGPPort {
		return []Line{line}
	}
	key, data := flow{line.Sender, line.Receiver, uint16(s.SrcPort), uint16(s.DstPort)}, s.Payload
	if before, ok := d.flows[key]; ok && before.next == s.Seq {
		data = slices.Concat(before.data, data)
	}
	delete(d.flows, key)
	lines, rest := line.messages(protocol, describe, data, d.plan)
	if len(rest) > 0 {
		d.flows[key] = unfinished{slices.Clone(rest), s.Seq + uint32(len(s.Payload))}
	}
	if len(lines) == 0 {
		line.Type, line.Summary = protocol, fmt.Sprintf("%d bytes of a message that goes on in the next packet", len(s.Payload))
		return []Line{line}
	}
	return lines
}

// streamReader describes the first message among some bytes, and returns the rest.
type streamReader func([]byte, router.Namer) (router.Description, []byte, error)

// messages describes the whole messages among some bytes, and returns the rest.
func (l Line) messages(protocol string, describe streamReader, data []byte, p *plan.Plan) (lines []Line, rest []byte) {
	for len(data) > 0 {
		d, rest, err := describe(data, p)
		if len(rest) == len(data) {
			break
		}
		lines, data = append(lines, l.saying(protocol, d, err)), rest
	}
	return lines, data
}
