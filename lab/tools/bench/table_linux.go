package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"time"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
)

// tableResult is what it took one router to learn a table from a BIRD neighbour.
type tableResult struct {
	Contender string `json:"contender"`
	Prefixes  int    `json:"prefixes"`
	// Took runs from the opening of the TCP connection to the last route in the kernel.
	Took   time.Duration `json:"took_ns"`
	Daemon usage         `json:"daemon"`
}

const mostPrefixes = 2_000_000

// The neighbour waits to be called. Its prefixes share a path ten at a time, but not with those beside them.
const (
	prefixesPerPath = 10
	neighborConfig  = `router id 192.0.2.1; protocol device {}
protocol bgp { local as 64501; neighbor 192.0.2.2 as 64502; passive; ipv4 { import none; export all; }; }
protocol static { ipv4;
%s}`
	birdConfig = `router id 192.0.2.2; protocol device {} protocol kernel { ipv4 { export all; }; }
protocol bgp { local as 64502; neighbor 192.0.2.1 as 64501; connect delay time 1; ipv4 { import all; export none; }; }`
	builtinConfig = `{id: 192.0.2.2, routing: none, bgp: {as: 64502, neighbors: {192.0.2.1: {as: 64501}}}}`
)

func neighborRoutes(count int) string {
	var routes strings.Builder
	for i := range count {
		first := netip.AddrFrom4([4]byte{byte(11 + i>>16), byte(i >> 8), byte(i), 0})
		path := i % (1 + count/prefixesPerPath)
		fmt.Fprintf(&routes, "route %v/24 blackhole { bgp_path.prepend(%d); bgp_path.prepend(%d); };\n", first, 100000+path, 1+path%500)
	}
	return routes.String()
}

// measureTable runs a contender and its neighbour, each in a namespace that ends with it.
func (s settings) measureTable(ctx context.Context, contender string) (r tableResult, err error) {
	config, known := map[string]string{"builtin": builtinConfig, "bird": birdConfig}[contender]
	if !known {
		return r, exit.Errorf(exit.BadInput, "with --prefixes, --with takes builtin or bird")
	}
	// A daemon is killed when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	neighbor, err := s.launch("bird", fmt.Sprintf(neighborConfig, neighborRoutes(s.prefixes)))
	if err != nil {
		return r, err
	}
	defer func() { err = neighbor.end(err) }()
	learner, err := s.launch(contender, config)
	if err != nil {
		return r, err
	}
	defer func() { err = learner.end(err) }()
	r = tableResult{Contender: contender, Prefixes: s.prefixes}
	r.Took, err = timeTable(ctx, neighbor, learner, s.prefixes)
	r.Daemon = usageOf(learner.Process.Pid)
	return r, err
}

func timeTable(ctx context.Context, neighbor, learner *daemon, prefixes int) (time.Duration, error) {
	const lull = 300 * time.Millisecond
	var used time.Duration
	loaded := func() bool { before := used; used = cpuOf(neighbor.Process.Pid); return used == before }
	if err := await(ctx, lull, loaded); err != nil {
		return 0, err
	}
	watch, err := watchRoutes([]string{learner.namespace()})
	if err != nil {
		return 0, err
	}
	defer watch.close()
	if err := errors.Join(join(neighbor, learner), await(ctx, 200*time.Microsecond, neighbor.called)); err != nil {
		return 0, err
	}
	start := time.Now()
	err = await(ctx, lull, func() bool { return time.Since(watch.last()) > lull && learner.learnt() == prefixes })
	return watch.last().Sub(start), err
}

func await(ctx context.Context, step time.Duration, done func() bool) error {
	for !done() {
		if err := pause(ctx, step); err != nil {
			return err
		}
	}
	return nil
}

// runTable measures how quickly each contender learns a table.
func (s settings) runTable(ctx context.Context) error {
	var results []tableResult
	table := text.NewTable("", "time", "CPU", "memory").AlignRight(1, 2, 3)
	w := text.NewWriter(os.Stdout)
	for _, name := range s.contenders {
		r, err := s.measureTable(ctx, name)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		results = append(results, r)
		table.Row(w.Bold(name), span(r.Took), span(r.Daemon.CPU), mebibytes(r.Daemon.Memory))
	}
	if s.json {
		return json.NewEncoder(os.Stdout).Encode(map[string]any{"machine": describeMachine(), "results": results})
	}
	w.Line("%s prefixes from a BIRD neighbour, on %s", w.Bold(text.Number(s.prefixes)), describeMachine())
	w.Blank()
	w.Table(table)
	return w.Err()
}
