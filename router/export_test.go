package router

import (
	"slices"
	"testing"

	"routelab/router/internal/proto"
)

// RegisterForTest adds a protocol to the list until the test ends.
func RegisterForTest[C any, I proto.Instance[C]](t *testing.T, d proto.Descriptor[C, I], config func(*Config) *C) {
	before := protocols
	protocols = append(slices.Clone(before), register(d, binding[C, I]{config: config}))
	t.Cleanup(func() { protocols = before })
}

// Infos returns what the registered protocols declare.
func Infos() (infos []proto.Info) {
	for _, p := range protocols {
		infos = append(infos, p.Info)
	}
	return infos
}
