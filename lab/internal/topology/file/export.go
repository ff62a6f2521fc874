// Package export writes a topology in the lab's own format and in those of other
// programs, and describes the former in a JSON Schema.
//
// keys.go lists each key of the format once, for both the writer and the schema.
package file

import (
	"slices"
	"strings"

	"routelab/lab/internal/protocols"
	"routelab/lab/internal/topology"
)

// Format is a kind of file that can be written.
type Format struct {
	Name       string
	Extensions []string
	// Whole is true if the format holds all of a topology, and not just its graph.
	Whole bool
	Write func(*topology.Topology) []byte
}

// Formats lists them all.
func Formats() []Format {
	return []Format{
		{"yaml", []string{".yaml", ".yml"}, true, YAML},
		{"json", []string{".json"}, true, JSON},
		{"dot", []string{".dot", ".gv"}, false, DOT},
		{"graphml", []string{".graphml"}, false, GraphML},
	}
}

// YAML writes a topology as briefly as a person would.
func YAML(t *topology.Topology) []byte {
	var b strings.Builder
	for _, m := range write(topologyKeys(), file{t, false}) {
		b.WriteString(m.key + ":" + yamlBlock(m.value) + "\n")
	}
	return []byte(b.String())
}

// JSON writes the long form, for programs: every router is named, and every
// link has its ends and the cost that each really has.
func JSON(t *topology.Topology) []byte {
	return []byte(jsonBlock(write(topologyKeys(), file{t, true}), "", 2) + "\n")
}

// Beyond returns the keys that a topology uses and that only a Whole format holds.
func Beyond(t *topology.Topology) (keys []string) {
	add := func(o object, held ...string) {
		for _, m := range o {
			if !slices.Contains(held, m.key) && !slices.Contains(keys, m.key) {
				keys = append(keys, m.key)
			}
		}
	}
	f, ofRouters, ofLinks := file{t, true}, routerKeys(), linkKeys()
	top := slices.DeleteFunc(write(topologyKeys(), f), func(m member) bool { return m.value == string(protocols.OSPF) })
	add(top, "name", "costs", "routers", "hosts", "links")
	for _, node := range t.Nodes {
		add(write(ofRouters, node), "label", "lat", "lon", "x", "y")
	}
	for _, link := range t.Links {
		add(write(ofLinks, fileLink{f, link}), "ends", "cost", "delay", "jitter", "loss", "rate", "mtu", "distance")
	}
	return keys
}
