package engine

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/exit"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/text"
	"routelab/lab/internal/topology"
)

// Figures are changes to a link's shape: text as in a file, by topology.ShapeKeys. "none" or "0" removes one.
type Figures map[string]string

func (f Figures) apply(shape topology.Shape) (topology.Shape, error) {
	for _, key := range slices.Sorted(maps.Keys(f)) { // the delay comes before its jitter
		if !slices.Contains(topology.ShapeKeys, key) {
			return shape, exit.Errorf(exit.BadInput, "a link has no %q; %s", key, text.Hint(key, topology.ShapeKeys))
		} else if word := strings.TrimSpace(f[key]); word == "0" || strings.EqualFold(word, "none") {
			shape.Remove(key)
		} else if err := shape.Set(key, word); err != nil {
			return shape, &exit.Error{Status: exit.BadInput, Err: err}
		}
	}
	return shape, nil
}

// setEdit changes a span's shape, its costs, or both.
func (s Span) setEdit(figures Figures, costs []int) (edit, error) {
	if len(figures) == 0 && len(costs) == 0 {
		return nil, exit.Errorf(exit.BadInput, "say what to change: give --cost N, or any of --%s", strings.Join(topology.ShapeKeys, ", --"))
	}
	var edits []edit
	if len(figures) > 0 {
		reshape, err := s.shapeEdit(figures, len(costs) == 0)
		if err != nil {
			return nil, err
		}
		edits = append(edits, reshape)
	}
	if len(costs) > 0 {
		recost, err := s.costEdit(costs)
		if err != nil {
			return nil, err
		}
		edits = append(edits, recost)
	}
	return func(c *plan.Conditions) string {
		var summaries []string
		for _, edit := range edits {
			summaries = append(summaries, edit(c))
		}
		return strings.Join(summaries, ". ")
	}, nil
}

// shapeEdit changes the whole of each link, even of a LAN. With derive, the costs follow the figure that they come from.
func (s Span) shapeEdit(figures Figures, derive bool) (edit, error) {
	given, err := figures.apply(topology.Shape{})
	if err != nil {
		return nil, err
	}
	cost := 0
	if _, changes := figures[string(s.topology.Costs)]; changes && derive {
		if cost, err = s.topology.CostWith(s.Links[0], given); err != nil {
			return nil, &exit.Error{Status: exit.BadInput, Err: err}
		}
	}
	return func(c *plan.Conditions) string {
		for _, link := range s.Links {
			shape, _ := figures.apply(c.ShapeOf(link))
			for i := range c.Ends[link] {
				if c.Ends[link][i].Shape = shape; cost > 0 {
					c.Ends[link][i].Cost = cost
				}
			}
		}
		return s.describeShape(*c, cost)
	}, nil
}

// checkShapes refuses figures that do not suit those that a link already has.
func checkShapes(c plan.Conditions) error {
	for link := range c.Ends {
		if err := c.ShapeOf(link).Check(); err != nil {
			return &exit.Error{Status: exit.BadInput, Err: err}
		}
	}
	return nil
}

func (s Span) describeShape(c plan.Conditions, cost int) string {
	subject, shape := s.subject(), c.ShapeOf(s.Links[0])
	if a, b := s.names(); s.onLAN() {
		subject = "The LAN of " + a + " and " + b
	}
	words := " has " + cmp.Or(shape.String(), "no delay, loss or limit")
	if slices.ContainsFunc(s.Links, func(link int) bool { return c.ShapeOf(link) != shape }) {
		words = " has the new figures"
	}
	if cost > 0 {
		words += ", and so costs " + strconv.Itoa(cost)
	}
	return subject + words
}

// shapedBy names the network's means for a link, where it has a choice of them.
func (c *Controller) shapedBy(shape topology.Shape) []string {
	if shaper, ok := c.net.(backend.Shaper); ok {
		return shaper.ShapedBy(shape)
	}
	return nil
}
