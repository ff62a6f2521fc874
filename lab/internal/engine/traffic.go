package engine

import (
	"context"
	"maps"
	"sync"
	"time"

	"routelab/lab/internal/api"
	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/topology"
)

// The limits on traffic, so that a typing mistake cannot overload the machine.
const (
	maxTrafficRate = 100_000_000 // bit/s, all flows together
	maxTrafficTime = 10 * time.Minute
	maxFlows       = 100
)

// trafficSender starts and ends streams of packets, and keeps their sum within the limits.
type trafficSender struct {
	namer
	net     backend.Network
	tracker *tracker

	mu sync.Mutex
	// flows is indexed by source and destination.
	flows map[[2]int]flow
}

// flow is a stream that has been started.
type flow struct {
	rate  int64
	until time.Duration
}

// ValidateTraffic returns an error if the traffic cannot be sent in the topology.
func ValidateTraffic(t api.Traffic, topo *topology.Topology) error {
	_, err := flowOf(t, topo)
	return err
}

func flowOf(t api.Traffic, topo *topology.Topology) (backend.Flow, error) {
	nodes, err := lookupAll(topo, []string{t.From, t.To})
	switch {
	case err != nil:
	case nodes[0] == nodes[1]:
		err = exit.Errorf(exit.BadInput, "traffic from %s to itself crosses no link: name two nodes", t.From)
	case t.Rate < 0 || t.Rate > maxTrafficRate:
		err = exit.Errorf(exit.BadInput, "the rate of traffic must be from 0 to %dmbit", maxTrafficRate/1_000_000)
	case t.For <= 0 || t.For > maxTrafficTime:
		err = exit.Errorf(exit.BadInput, "traffic can last up to %s, not %s", maxTrafficTime, t.For)
	default:
		return backend.Flow{From: nodes[0], To: nodes[1], Rate: t.Rate, For: t.For}, nil
	}
	return backend.Flow{}, err
}

// Traffic implements Lab.
func (s *trafficSender) Traffic(_ context.Context, t api.Traffic) (api.Traffic, error) {
	f, err := flowOf(t, s.plan.Topology)
	if err != nil {
		return t, err
	}
	t.From, t.To = s.name(f.From), s.name(f.To)
	addressed, err := s.tracker.Addressed()
	if err == nil && f.Rate > 0 {
		_, err = endpointsIn(addressed, f.From, f.To, false)
	}
	if err != nil {
		return t, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now, flows := s.net.Now(), map[[2]int]flow{}
	maps.Copy(flows, s.flows)
	flows[[2]int{f.From, f.To}] = flow{f.Rate, now + f.For}
	maps.DeleteFunc(flows, func(_ [2]int, f flow) bool { return f.rate == 0 || f.until <= now })
	var total int64
	for _, f := range flows {
		total += f.rate
	}
	if total > maxTrafficRate || len(flows) > maxFlows {
		return t, exit.Errorf(exit.BadInput, "a lab carries at most %d flows and %dmbit in all; end a flow by giving it the rate 0", maxFlows, maxTrafficRate/1_000_000)
	}
	if err := s.net.Traffic(f); err != nil {
		return t, err
	}
	s.flows = flows
	s.tracker.trafficChanged(now)
	return t, nil
}
