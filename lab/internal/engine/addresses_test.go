package engine

import (
	"testing"

	"routelab/lab/internal/plan"
	"routelab/lab/internal/topology/file"
)

func TestLogsNameGivenAddresses(t *testing.T) {
	topo, err := file.Parse("t.yaml", []byte(`{ip: 6, links: [{ends: [a, b], address: ["fd00::1/64", "fd00::2/64"]}]}`))
	if err != nil {
		t.Fatal(err)
	}
	p, err := plan.New(topo)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := (namer{p}).withNames("fd00::/64 via fd00::2 at 2026:01"), "a-b via b at 2026:01"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
