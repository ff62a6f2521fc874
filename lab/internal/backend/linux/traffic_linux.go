package linux

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/plan"
)

// A flow's frames are this long with their Ethernet, IP and UDP headers, which count toward its rate.
const frameLen, frameHeaders = 500, 14 + 20 + 8

// flows holds the running traffic flows, at most one from each node to each other node.
type flows struct {
	mu      sync.Mutex
	stops   map[[2]int]context.CancelFunc
	running sync.WaitGroup
}

// Traffic starts a UDP flow at a constant rate. It replaces any flow between the same two nodes.
func (n *Network) Traffic(f backend.Flow) error {
	n.flows.mu.Lock()
	defer n.flows.mu.Unlock()
	pair := [2]int{f.From, f.To}
	if stop := n.flows.stops[pair]; stop != nil {
		stop()
	}
	if f.Rate == 0 {
		return nil
	}
	p, err := n.Addressed()
	if err != nil {
		return err
	}
	// The sink is never read. It is there so that the target does not answer with ICMP.
	var source, sink *net.UDPConn
	family := plan.FamilyOf(p.Target(f.From, f.To, false))
	listen := func(node int, conn **net.UDPConn) error {
		return n.wiring.nodes[node].Do(func() (err error) {
			*conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(p.Nodes[node].AddrIn(family), 0)))
			return err
		})
	}
	if err := listen(f.To, &sink); err != nil {
		return fmt.Errorf("receiving traffic: %w", err)
	}
	if err := listen(f.From, &source); err != nil {
		return errors.Join(fmt.Errorf("sending traffic: %w", err), sink.Close())
	}
	ctx, stop := context.WithTimeout(context.Background(), f.For)
	if n.flows.stops == nil {
		n.flows.stops = map[[2]int]context.CancelFunc{}
	}
	n.flows.stops[pair] = stop
	n.flows.running.Go(func() {
		defer sink.Close()
		defer source.Close()
		stream(ctx, source, sink.LocalAddr(), f.Rate)
	})
	return nil
}

// stream sends at the given rate until the context ends.
func stream(ctx context.Context, from *net.UDPConn, to net.Addr, rate int64) {
	payload := make([]byte, frameLen-frameHeaders)
	context.AfterFunc(ctx, func() { _ = from.SetWriteDeadline(time.Now()) })
	ticker := time.NewTicker(2 * time.Millisecond)
	defer ticker.Stop()
	for start, sent := time.Now(), 0; ctx.Err() == nil; <-ticker.C {
		for due := int(time.Since(start).Seconds() * float64(rate) / 8 / frameLen); sent < due && ctx.Err() == nil; sent++ {
			_, _ = from.WriteTo(payload, to) // if there is no route at the moment, the packet is lost
		}
	}
}

func (f *flows) stop() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, stop := range f.stops {
		stop()
	}
	f.running.Wait()
}
