package steps

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/packet/icmp"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var pingVerb = Verb{
	Name: "ping", Args: "{A B | --all}", Short: "Send echo requests from A to B, or between all pairs",
	Long: "B is a node or an address. With --all, a pair that no path joins is no failure.",
	Max:  2, Nodes: 2,
	Define: func(flags *pflag.FlagSet) Parser {
		all := flags.Bool("all", false, "ping every node from every other, once")
		var ping engine.Ping
		flags.IntVarP(&ping.Count, "count", "c", 3, "send `N` requests")
		packetFlags(flags, &ping.Packet)
		return func(t *topology.Topology, args []string) (Step, error) {
			switch {
			case *all && len(args) == 0 && !flags.Changed("count") && ping.Packet == engine.Packet{IPv6: ping.IPv6}:
				if ping.IPv6 && !t.HasIPv6() {
					return nil, engine.RequireIPv6(t, 0)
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

type pingStep engine.Ping

func (s pingStep) Run(ctx context.Context, lab engine.Lab) (Report, error) {
	pinged, err := lab.Ping(ctx, engine.Ping(s))
	return pingReport(pinged), err
}

type pingReport engine.Pinged

func (r pingReport) OK() bool { return r.Received > 0 }

func (r pingReport) Print(w *text.Writer) {
	printReplies(w, "seq", r.Replies)
	w.Verdict(r.OK(), "%s answered %d of %s from %s.", r.To, r.Received, text.Count(r.Sent, "ping"), r.From)
}

func printReplies(w *text.Writer, counter string, replies []engine.Reply) {
	table := text.NewTable(counter, "from", "AS", "address", "time", "answer").AlignRight(0, 2, 4)
	for i, reply := range replies {
		if reply.Outcome == engine.Lost {
			table.Row(strconv.Itoa(i+1), "*", "", "", "", w.Dim("none"))
			continue
		}
		answer := w.Dim(reply.ICMP)
		if reply.Repeats > 0 {
			answer += w.Bad(fmt.Sprint(": a loop, back to hop ", reply.Repeats))
		} else if reply.Outcome == engine.Reached && reply.Kind != icmp.EchoReply {
			answer += w.Dim(": arrived")
		}
		table.Row(strconv.Itoa(i+1), w.Bold(reply.Node), asCell(reply.AS), reply.Address.String(), text.Duration(reply.RTT), answer)
	}
	w.Table(table)
}

// packetFlags declares the flags that say what a probe is like.
func packetFlags(flags *pflag.FlagSet, packet *engine.Packet) {
	ipv6Flag(flags, &packet.IPv6)
	flags.IntVar(&packet.Size, "size", 0, "make each IP packet this many `BYTES`, headers included")
	flags.BoolVar(&packet.DontFragment, "dont-fragment", false, "let no node split a packet that is too big for a link")
	flags.IntVar(&packet.TTL, "ttl", 0, "let a packet go at most `N` hops (default 255)")
	flags.BoolVar(&packet.UDP, "udp", false, "send UDP to an unused port, which draws port unreachable")
}
