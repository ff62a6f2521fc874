package steps

import (
	"strings"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/packet/icmp"
	"routelab/lab/internal/topology"
)

var icmpVerb = Verb{
	Name: "icmp", Args: "A Z ANSWER", Short: "A packet from A to Z draws this ICMP message",
	Long: "Z is a node or an address. ANSWER is echo-reply, time-exceeded, net-unreachable, host-unreachable, port-unreachable, prohibited " +
		"or too-big, which may also be written fragmentation-needed or packet-too-big.",
	Min: 3, Max: 3, Nodes: 2,
	Define: func(flags *pflag.FlagSet) Parser {
		e := engine.Expectation{Claim: engine.ExpectICMP}
		packetFlags(flags, &e.Answer.Packet)
		flags.StringVar(&e.Answer.From, "from", "", "the answer must come from this `NODE`")
		flags.IntVar(&e.Answer.MTU, "mtu", 0, "a too-big answer must report this MTU, in `BYTES`")
		TimeoutFlag(flags, &e.Timeout)
		return func(t *topology.Topology, args []string) (Step, error) {
			e.Nodes, e.Answer.Kind = args[:2], icmp.Kind(strings.ToLower(args[2]))
			if e.Answer.Kind == "fragmentation-needed" || e.Answer.Kind == "packet-too-big" {
				e.Answer.Kind = icmp.TooBig
			}
			return expectStep(e), e.Validate(t)
		}
	},
}
