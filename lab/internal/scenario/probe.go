package scenario

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/pflag"

	"routelab/lab/internal/control"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/icmp"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var pingVerb = Verb{
	Name: "ping", Args: "{A B | --all}", Short: "Send echo requests from A to B, or between all pairs",
	Long: "B is a node or an address. With --all, a pair that no path joins is no failure.",
	Max:  2, Nodes: 2,
	Define: func(flags *pflag.FlagSet) Parser {
		all := flags.Bool("all", false, "ping every node from every other, once")
		var ping control.Ping
		flags.IntVarP(&ping.Count, "count", "c", 3, "send `N` requests")
		packetFlags(flags, &ping.Packet)
		return func(t *topology.Topology, args []string) (Step, error) {
			switch {
			case *all && len(args) == 0 && !flags.Changed("count") && ping.Packet == control.Packet{IPv6: ping.IPv6}:
				if ping.IPv6 && !t.HasIPv6() {
					return nil, control.RequireIPv6(t, 0)
				}
				return matrixStep{IPv6: ping.IPv6}, nil
			case *all || len(args) != 2:
				return nil, exit.Errorf(exit.BadInput, `write "ping A B [--count N]" or "ping --all"`)
			}
			ping.From, ping.To = args[0], args[1]
			return pingStep(ping), ping.Validate(t)
		}
	},
}

var traceVerb = Verb{
	Name: "trace", Args: "A B", Short: "Find the path of real packets, as traceroute does",
	Long: "B is a node or an address. The trace stops at B, at an error, on a loop, or after three silent hops.",
	Min:  2, Max: 2, Nodes: 2,
	Define: func(flags *pflag.FlagSet) Parser {
		flow := flags.Int("flow", 0, "use the UDP ports of flow `N`, which may take another equal-cost path")
		var ipv6 bool
		ipv6Flag(flags, &ipv6)
		all := flags.Bool("all-paths", false, "vary the flow to find all the equal-cost paths")
		return func(t *topology.Topology, args []string) (Step, error) {
			trace := control.Trace{From: args[0], To: args[1], Flow: *flow, AllPaths: *all, IPv6: ipv6}
			return traceStep(trace), trace.Validate(t)
		}
	},
}

type pingStep control.Ping

func (s pingStep) Run(ctx context.Context, lab control.Lab) (Report, error) {
	pinged, err := lab.Ping(ctx, control.Ping(s))
	return pingReport(pinged), err
}

type pingReport control.Pinged

func (r pingReport) OK() bool { return r.Received > 0 }

func (r pingReport) Print(w *text.Writer) {
	printReplies(w, "seq", r.Replies)
	w.Verdict(r.OK(), "%s answered %d of %s from %s.", r.To, r.Received, text.Count(r.Sent, "ping"), r.From)
}

type traceStep control.Trace

func (s traceStep) Run(ctx context.Context, lab control.Lab) (Report, error) {
	traced, err := lab.Trace(ctx, control.Trace(s))
	return traceReport(traced), err
}

type traceReport control.Traced

func (r traceReport) OK() bool { return r.Outcome == control.Reached }

func (r traceReport) Print(w *text.Writer) {
	if r.Paths == nil {
		r.printWay(w, r.Way)
		return
	}
	flows := 0
	for _, path := range r.Paths {
		flows += path.Flows
	}
	for _, path := range r.Paths {
		w.Line("%s", w.Dim(fmt.Sprintf("%d of %d flows, such as --flow %d:", path.Flows, flows, path.Flow)))
		r.printWay(w, path.Way)
		w.Blank()
	}
	w.Verdict(r.OK(), "Found %s from %s to %s.", text.Count(len(r.Paths), "path"), r.From, r.To)
}

func (r traceReport) printWay(w *text.Writer, way control.Way) {
	printReplies(w, "ttl", way.Hops)
	path, last := w.Bold(text.Path(way.Path)), way.Path[len(way.Path)-1]
	switch way.Outcome {
	case control.Reached:
		w.Verdict(true, "%s", path)
	case control.Looped:
		w.Verdict(false, "%s: packets for %s go round in a loop.", path, r.To)
	case control.Unreachable:
		w.Verdict(false, "%s: %s cannot reach %s.", path, last, r.To)
	default:
		w.Verdict(false, "%s: no answer from beyond %s.", path, last)
	}
}

func printReplies(w *text.Writer, counter string, replies []control.Reply) {
	table := text.NewTable(counter, "from", "AS", "address", "time", "answer").AlignRight(0, 2, 4)
	for i, reply := range replies {
		if reply.Outcome == control.Lost {
			table.Row(strconv.Itoa(i+1), "*", "", "", "", w.Dim("none"))
			continue
		}
		answer := w.Dim(reply.ICMP)
		if reply.Repeats > 0 {
			answer += w.Bad(fmt.Sprint(": a loop, back to hop ", reply.Repeats))
		} else if reply.Outcome == control.Reached && reply.Kind != icmp.EchoReply {
			answer += w.Dim(": arrived")
		}
		table.Row(strconv.Itoa(i+1), w.Bold(reply.Node), asCell(reply.AS), reply.Address.String(), text.Duration(reply.RTT), answer)
	}
	w.Table(table)
}
