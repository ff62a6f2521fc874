package topology

import (
	"math"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"routelab/lab/internal/topology/formats"
)

// maxLabel is in characters.
const maxLabel = 200

// tidyLabel makes a label one short line, which cannot steer a terminal.
func tidyLabel(label string) string {
	words := strings.FieldsFunc(label, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) })
	letters := []rune(strings.Join(words, " "))
	return strings.TrimSpace(string(letters[:min(len(letters), maxLabel)]))
}

// nodeFields reads a node's settings: the label and the place that any node may
// have, and those of its kind.
func (r yamlReader) nodeFields(n *yaml.Node, what string, node *Node, own []field) error {
	given := map[string]float64{}
	coordinate := func(key string, most float64) field {
		return field{key, r.text(key, func(text string) error {
			value, ok := formats.Number(text)
			if given[key] = value; !ok || math.Abs(value) > most {
				return badInput("bad %s %s; use a number from -%g to %[3]g", key, quote(text), most)
			}
			return nil
		})}
	}
	err := r.fields(joinDecimals(n, "lat", "lon", "x", "y"), what, slices.Concat(own, []field{
		{"ip", r.text("ip", node.IP.set)},
		{"label", r.text("label", func(text string) error {
			node.Label = tidyLabel(text)
			return nil
		})},
		coordinate("lat", 90), coordinate("lon", 360),
		coordinate("x", formats.MaxCoordinate), coordinate("y", formats.MaxCoordinate),
	}))
	if err != nil || len(given) == 0 {
		return err
	}
	node.Place, err = r.place(given)
	return r.at(n.Line, err)
}

func (r yamlReader) place(given map[string]float64) (*Place, error) {
	has := func(key string) bool {
		_, ok := given[key]
		return ok
	}
	earth := has("lat")
	if len(given) != 2 || earth != has("lon") {
		return nil, badInput("a place is lat and lon, or x and y; give one pair")
	}
	if r.lastPlace != nil && r.lastPlace.Earth != earth {
		return nil, badInput("some nodes have lat and lon, and others x and y; use one kind for all")
	}
	r.lastPlace = &Place{X: given["x"] + given["lon"], Y: given["y"] + given["lat"], Earth: earth}
	return r.lastPlace, nil
}

func (r yamlReader) distance(spec *linkSpec) func(*yaml.Node) error {
	return r.text("distance", func(text string) error {
		km, err := distances.parse("distance", text)
		spec.distance = &km
		return err
	})
}

// hostSettings reads the map that follows a host's name. The host becomes a node later.
func (r yamlReader) hostSettings(n *yaml.Node, name string) error {
	key := strings.ToLower(strings.TrimSpace(name))
	host := r.declared[key]
	err := r.nodeFields(n, "a host", &host.Node, nil)
	r.declared[key] = host
	return err
}
