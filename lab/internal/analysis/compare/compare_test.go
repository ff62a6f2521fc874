package compare

import (
	"bytes"
	"encoding/xml"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"routelab/lab/internal/backend/sim"
	"routelab/lab/internal/topology/file"
	"routelab/lab/internal/topology/generate"
)

// The protocols' places among an event's results.
const ospf, dv, rip = 0, 1, 2

func compared(t *testing.T, source string, options Options) Comparison {
	t.Helper()
	top, err := file.Parse("test.yaml", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	c, err := Run(t.Context(), top, options)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func triangle(horizon string) string {
	return "{dv: {horizon: " + horizon + "}, links: [x y 4, y z 1, x z 50], steps: [routes x, link set x y --cost 60, link set x y --cost 60]}"
}

func TestCountingToInfinityIsALoop(t *testing.T) {
	c := compared(t, triangle("none"), Options{Rounds: true})
	if len(c.Events) != 3 || !c.Converged() {
		t.Fatalf("%+v", c)
	}
	bad := c.Events[1].Results
	if r := bad[dv]; r.Loops == 0 || r.LongestLoopTo != "x" || r.LongestLoop < 40*sim.Round || r.LongestLoop > r.Took {
		t.Errorf("y and z must loop toward x for over 40 rounds: %+v", r)
	}
	if r := bad[ospf]; r.Took > 3*sim.Round || r.Messages == 0 {
		t.Errorf("ospf must flood and be done: %+v", r)
	}
	for _, r := range append(c.Events[2].Results, bad[rip]) {
		if r.Took != 0 || r.Messages != 0 || r.Loops != 0 {
			t.Errorf("nothing changed, and yet: %+v", r)
		}
	}
	if r := compared(t, triangle("poison"), Options{Rounds: true}).Events[1].Results[dv]; r.LongestLoopTo == "x" {
		t.Errorf("poisoned reverse must prevent the loop: %+v", r)
	}
}

func TestOneSeedOneResult(t *testing.T) {
	run := func(seed uint64) Comparison { return compared(t, triangle("none"), Options{Seed: seed}) }
	if first := run(1); !reflect.DeepEqual(first, run(1)) || reflect.DeepEqual(first, run(2)) {
		t.Error("results must depend on the seed, and on nothing else")
	}
}

// News of one lost subnet is one RIP entry: 20 + 8 + 4 + 20 bytes.
func TestBytesIncludeHeaders(t *testing.T) {
	r := compared(t, "{hosts: [h], links: [h a, a b], steps: [link down h a]}", Options{Rounds: true}).Events[1].Results[rip]
	if r.Messages == 0 || r.Bytes != 52*r.Messages {
		t.Errorf("%+v", r)
	}
}

func TestTimeRunsOut(t *testing.T) {
	c := compared(t, triangle("none"), Options{Rounds: true, Timeout: 30 * time.Millisecond})
	if r := c.Events[1].Results[dv]; c.Converged() || r.Converged || !slices.Contains(r.Changing, "y") {
		t.Errorf("%+v", r)
	}
}

func TestChangesThatDoNotWaitAreOneEvent(t *testing.T) {
	c := compared(t, "{links: [a b, b c, c a], steps: [link down a b --no-wait, link down a c, link up a b]}", Options{})
	if len(c.Events) != 3 || c.Events[1].Results[rip].Missing != 0 {
		t.Errorf("want three events, and no route missed across a partition: %+v", c.Events)
	}
}

func TestSweep(t *testing.T) {
	names, err := generate.Series("line:16", nil)
	if want := []string{"line:4", "line:6", "line:8", "line:12", "line:16"}; err != nil || !slices.Equal(names, want) {
		t.Fatal(names, err)
	}
	sweep, err := RunSweep(t.Context(), names, file.Overrides{}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	// The two ends are 15 hops apart, and each lacks the other's address.
	if r := sweep[4].Events[0].Results; r[rip].Missing != 2 || r[dv].Missing != 0 || r[ospf].Missing != 0 {
		t.Errorf("%+v", r)
	}
	plot := sweep.Plot(Options{})
	if err := xml.Unmarshal(plot, new(struct{})); err != nil || bytes.Contains(plot, []byte("NaN")) || !strings.Contains(string(plot), "out of reach") {
		t.Errorf("%v in\n%s", err, plot)
	}
}
