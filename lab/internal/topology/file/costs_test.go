package file

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"routelab/lab/internal/topology"
)

func TestQuantities(t *testing.T) {
	top, err := Parse("f.yaml", []byte(`
dv: {pace: 0,2 s}
load: {smoothing: 0,8, unit: 1 Mbit/s, jitter: yes}
links:
  - {ends: [a, b], delay: 5 ms, loss: 0,5%, rate: 10Mbps}
  - ends: [b, c]
    delay: 0,005s
    loss: 0.5 %
    rate: 10mbit
`))
	if err != nil {
		t.Fatal(err)
	}
	for _, l := range top.Links {
		if l.Delay != 5*time.Millisecond || l.Loss != 0.005 || l.Rate != 10e6 {
			t.Errorf("link on line %d: %+v", l.Line, l)
		}
	}
	if want := (topology.LoadOptions{Interval: time.Second, Unit: 1e6, Smoothing: 0.8, Jitter: true}); top.Load != want || top.DV.Pace != 200*time.Millisecond {
		t.Errorf("load %+v, pace %s", top.Load, top.DV.Pace)
	}
}

func TestBadQuantities(t *testing.T) {
	for file, want := range map[string]string{
		"- {ends: [a, b], delay: 5}":                            `did you mean "5ms"`,
		"- {ends: [a, b], loss: 0,5}":                           `did you mean "0,5%"`,
		"- {ends: [a, b], delay: -5ms}":                         "bad delay",
		"- {ends: [a, b], delay: 5mbit}":                        "unknown unit",
		"- {ends: [a, b], loss: 101%}":                          "out of range",
		"- {ends: [a, b], rate: 0}":                             "out of range",
		"- {ends: [a, b], rate: 10MB/s}":                        "in bytes",
		"- {ends: [a, b], rate: 1,000kbit}":                     "two ways",
		"{load: {smoothing: NaN}, links: [a b]}":                "bad smoothing",
		"{load: {smoothing: 1}, links: [a b]}":                  "bad smoothing",
		"costs: delay\nlinks: [a b]":                            `f.yaml:2: costs come from each link's delay, and link "a b" has none`,
		"{costs: rate, links: [{ends: [a, b], rate: 9600bps}]}": "would cost 104167",
	} {
		if _, err := Parse("f.yaml", []byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", file, err, want)
		}
	}
}

func TestCosts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f.yaml")
	file := "{costs: rate, hosts: [h], links: [{ends: [a, b], cost: 7, delay: 2.6ms, rate: 10mbit}, h a]}"
	if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	for costs, want := range map[string]int{"": 100, "given": 7, "hops": 1, "delay": 3, "load": 7} {
		top, err := Load(path, Overrides{Costs: costs})
		if err != nil {
			t.Fatal(err)
		}
		if end := top.Links[0].Ends[1]; end.Cost != want || end.Given != 7 {
			t.Errorf("--costs %q: %+v, want cost %d", costs, end, want)
		}
	}
}
