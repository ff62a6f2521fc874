package steps

import (
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"routelab/lab/internal/engine"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

var bgpVerb = Verb{
	Name: "bgp", Short: "Announce or withdraw a prefix, or set a filter",
	Family: []Verb{
		announcement("announce", engine.Announce, "Make a router originate a prefix, whoever owns it"),
		announcement("withdraw", engine.Withdraw, "Take back a prefix that a router was told to announce"),
		filtering("import", engine.SetImport, "Set the filter on the routes that a router takes from a neighbour"),
		filtering("export", engine.SetExport, "Set the filter on the routes that a router sends to a neighbour"),
	},
}

func announcement(name string, action engine.Action, short string) Verb {
	define := func(flags *pflag.FlagSet) Parser {
		step := newChangeStep(flags, action)
		return func(t *topology.Topology, args []string) (Step, error) {
			step.Change.Prefix = args[1]
			return step.parse(t, args[:1])
		}
	}
	return Verb{Name: name, Args: "NODE PREFIX", Short: short, Min: 2, Max: 2, Nodes: 1, Define: define}
}

func filtering(name string, action engine.Action, short string) Verb {
	define := func(flags *pflag.FlagSet) Parser {
		step := newChangeStep(flags, action)
		return func(t *topology.Topology, args []string) (Step, error) {
			step.Change.Rules = splitRules(args[2:])
			return step.parse(t, args[:2])
		}
	}
	long := "A RULE is permit or deny, then a prefix or \"any\", and covers longer prefixes too unless \"exact\" follows.\n" +
		"The first that matches decides, and what none matches passes. The rules replace any before: \"permit any\" ends a filter."
	return Verb{Name: name, Args: "NODE NEIGHBOR RULE...", Short: short, Long: long, Min: 3, Max: -1, Nodes: 2, Define: define}
}

// splitRules begins a rule at each permit or deny, however the words were quoted.
func splitRules(args []string) (rules []string) {
	for word := range strings.FieldsSeq(strings.ReplaceAll(strings.Join(args, " "), ",", " ")) {
		if len(rules) == 0 || strings.EqualFold(word, "permit") || strings.EqualFold(word, "deny") {
			rules = append(rules, word)
		} else {
			rules[len(rules)-1] += " " + word
		}
	}
	return rules
}

func (r showReport) printBGP(w *text.Writer) {
	w.Line("%s is in %v.", w.Bold(r.Node), r.BGP.AS)
	sessions := text.NewTable("neighbor", "address", "AS", "role", "state", "received", "sent", "problem").AlignRight(2, 5, 6)
	for _, s := range r.BGP.Sessions {
		sessions.Row(w.Bold(s.Node), s.Addr.String(), number(s.AS), s.Role, s.State, strconv.Itoa(s.Received), strconv.Itoa(s.Sent), w.Bad(s.Reason))
	}
	paths := text.NewTable("to", "prefix", "from", "next hop", "AS path", "local pref", "MED", "inner cost", "choice").AlignRight(5, 6, 7)
	for _, held := range r.BGP.Prefixes {
		name, prefix := w.Bold(held.To), held.Prefix.String()
		if held.To == prefix {
			name = ""
		}
		for _, p := range held.Paths {
			choice := w.Dim("lost: " + string(p.RemovedBy))
			if p.Best {
				choice = w.Good("best")
			}
			if p.Neighbor == "" {
				paths.Row(name, prefix, "itself", "", "", "", "", "", choice)
			} else {
				paths.Row(name, prefix, p.Neighbor, p.Via, p.Way(), number(p.LocalPref), number(p.MED), number(p.InnerCost), choice)
			}
			name, prefix = "", ""
		}
	}
	if len(r.BGP.Sessions) > 0 {
		w.Blank()
		w.Table(sessions)
	}
	if len(r.BGP.Prefixes) > 0 {
		w.Blank()
		w.Table(paths)
	}
}

func number[N ~uint32](n N) string { return strconv.FormatUint(uint64(n), 10) }

// asCell leaves a column of AS numbers empty, and so unprinted, in a lab that has none.
func asCell(n topology.ASN) string {
	if n == 0 {
		return ""
	}
	return number(n)
}

// describeASPath gives the path of a route from BGP.
func describeASPath(path []uint32) string {
	words := []string{"AS"}
	for _, n := range path {
		words = append(words, number(n))
	}
	return strings.Join(words, " ")
}
