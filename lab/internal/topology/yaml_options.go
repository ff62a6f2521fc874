package topology

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// maxInfinity leaves room to add a link's cost in RIP's 32-bit metric.
const maxInfinity = 1 << 30

func (r yamlReader) dv(n *yaml.Node) error {
	return r.fields(joinDecimals(n, "pace"), "dv", []field{
		{"horizon", r.text("horizon", func(text string) (err error) {
			r.t.DV.Horizon, err = choose("horizon", text, []string{"poison", "split", "none"})
			return err
		})},
		{"infinity", r.text("infinity", func(text string) (err error) {
			r.t.DV.Infinity, err = parseNumber("infinity", text, 2, maxInfinity)
			return err
		})},
		{"pace", r.text("pace", func(text string) (err error) {
			r.t.DV.Pace, err = delays.duration("pace", text)
			return err
		})},
	})
}

func (r yamlReader) costs(text string) error {
	costs, err := choose("costs", text, CostSources)
	r.t.Costs = Costs(costs)
	return err
}

func (r yamlReader) load(n *yaml.Node) error {
	load := &r.t.Load
	return r.fields(joinDecimals(n, "interval", "unit", "smoothing"), "load", []field{
		{"interval", r.text("interval", func(text string) (err error) {
			load.Interval, err = intervals.duration("interval", text)
			return err
		})},
		{"unit", r.text("unit", func(text string) (err error) {
			load.Unit, err = parseRate("unit", text)
			return err
		})},
		{"smoothing", r.text("smoothing", func(text string) (err error) {
			if load.Smoothing, err = parseDecimal(text); err == nil && load.Smoothing >= 0 && load.Smoothing < 1 {
				return nil
			}
			return badInput("bad smoothing %s; give the weight of the past, from 0 to below 1, such as 0.8", quote(text))
		})},
		{"jitter", r.boolean("jitter", &load.Jitter)},
	})
}

func (r yamlReader) boolean(what string, value *bool) func(*yaml.Node) error {
	return r.text(what, func(text string) error {
		yes, no := []string{"true", "yes", "on"}, []string{"false", "no", "off"}
		word, err := choose(what, text, slices.Concat(yes, no))
		*value = slices.Contains(yes, word)
		return err
	})
}

// joinDecimals returns a map with the decimal commas of these keys put back.
// Between braces YAML reads "loss: 0,5%" as a loss of 0 and a key "5%".
func joinDecimals(n *yaml.Node, keys ...string) *yaml.Node {
	if n.Kind != yaml.MappingNode || n.Style != yaml.FlowStyle {
		return n
	}
	joined := *n
	joined.Content = nil
	for key, value := range pairs(n) {
		last := len(joined.Content) - 1
		if last > 0 && empty(value) && strings.IndexAny(key.Value, "0123456789") == 0 &&
			slices.Contains(keys, strings.ToLower(joined.Content[last-1].Value)) {
			whole := *joined.Content[last]
			whole.Value += "," + key.Value
			joined.Content[last] = &whole
			continue
		}
		joined.Content = append(joined.Content, key, value)
	}
	return &joined
}
