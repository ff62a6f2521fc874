// Package scene is what the web page shows of a lab: its map, a stream of
// frames, and answers about single routers.
//
// A frame is whole in itself, so a viewer that misses one loses only some
// packets. Frames come from a lab in the kernel (live.go) or from a simulation
// that moves when it is told to (simulation.go). A recording (record.go) keeps a
// simulation's frames with the answers that the page could ask for.
package feed

import (
	"context"
	"net/netip"
	"slices"

	"routelab/lab/internal/analysis/explain"
	"routelab/lab/internal/engine"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/steps"
	"routelab/lab/internal/text"
)

// Scene answers the page's questions about one lab.
type Scene struct {
	Plan *plan.Plan
	Lab  *engine.Controller
	// Simulated means that the lab's clock moves only when it is told to.
	Simulated bool
}

// View is a topic of one node, as the command that shows it would print it.
type View struct {
	Command string     `json:"command"`
	Sheet   text.Sheet `json:"sheet"`
}

// topicWords gives the words of the command behind each topic. They are taken
// from the table of verbs, so whatever "lab show" learns, the page offers.
func topicWords() (topics []string, words map[string]string) {
	topics, words = []string{"routes"}, map[string]string{"routes": "routes --nodes", "table": "routes", "log": "log"}
	for _, verb := range steps.Observations() {
		for i := 0; verb.Name == "show" && i < len(verb.Family); i++ {
			name := verb.Family[i].Name
			topics, words[name] = append(topics, name), "show "+name
		}
	}
	return append(topics, "table", "log"), words
}

func (s Scene) parseTopic(words string, node int) (steps.Step, error) {
	return steps.ParseStep(s.Plan.Topology, words+" -- "+s.Plan.Nodes[node].Name)
}

// topicsOf lists the topics that make sense for a node.
func (s Scene) topicsOf(node int) []string {
	topics, words := topicWords()
	return slices.DeleteFunc(topics, func(topic string) bool {
		_, err := s.parseTopic(words[topic], node)
		return err != nil
	})
}

// View shows one topic of a node.
func (s Scene) View(ctx context.Context, name, topic string) (View, error) {
	node, err := engine.Lookup(s.Plan.Topology, name)
	if err != nil {
		return View{}, err
	}
	topics, words := topicWords()
	if words[topic] == "" {
		return View{}, exit.Errorf(exit.BadInput, "%q is no topic; %s", topic, text.Hint(topic, topics))
	}
	step, err := s.parseTopic(words[topic], node)
	if err != nil {
		return View{}, err
	}
	report, err := step.Run(ctx, s.Lab)
	if err != nil {
		return View{}, err
	}
	return View{Command: "lab " + words[topic] + " " + s.Plan.Nodes[node].Name, Sheet: text.SheetOf(report.Print)}, nil
}

// Dijkstra has a router go through the algorithm on the database that it
// holds. For one that holds none, the topology is simulated under ospf.
func (s Scene) Dijkstra(ctx context.Context, name string) (explain.Dijkstra, error) {
	t := s.Plan.Topology
	node, err := engine.LookupRouter(t, name)
	if err != nil {
		return explain.Dijkstra{}, err
	}
	if t.Routing.Protocol().IsLinkState() && (s.Simulated || t.Nodes[node].Daemon.Builtin()) {
		return explain.AskDijkstra(ctx, s.Lab, name, netip.Addr{})
	}
	return explain.SimulateDijkstra(ctx, t, name, netip.Addr{})
}
