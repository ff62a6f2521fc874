//go:build linux

package e2e

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"routelab/lab/internal/analysis/chaos"
	"routelab/lab/internal/testenv"
)

// descriptors counts the files that a lab's processes have open.
func (l testLab) descriptors() (count int) {
	for _, pid := range l.running("") {
		open, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
		count += len(open)
	}
	return count
}

// memory is the KiB that a lab's processes hold, without the program's own pages.
func (l testLab) memory() (sum int) {
	for _, pid := range l.running("") {
		status := testenv.Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))
		_, figure, _ := strings.Cut(string(status), "RssAnon:")
		sum += testenv.Must(strconv.Atoi(strings.Fields(figure)[0]))
	}
	return sum
}

func TestChaosFindsNoWrongTableAndLeaksNothing(t *testing.T) {
	t.Parallel()
	for kind, args := range map[string][]string{
		"ospf": {"random:12"},
		"dv":   {"random:12", "--routing", "dv"},
		"sdn":  {"random:12", "--routing", "sdn"},
		"bgp":  {"internet:12"},
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			endureChaos(t, up(t, args[0], args[1:]...))
		})
		// Memory is judged in a packed lab. A process for each router would take its leaks
		// with it at every stop, and hold up to 4 MB of garbage according to its age.
		t.Run(kind+" packed", func(t *testing.T) {
			t.Parallel()
			memory := endureChaos(t, up(t, args[0], slices.Concat(args[1:], []string{"--pack"})...))
			if !*soak {
				return // a short run ends before the heaps have their working size
			}
			if first, second := slices.Max(memory[:len(memory)/2]), slices.Max(memory[len(memory)/2:]); second > first*11/10 {
				t.Errorf("memory grew from at most %d KiB in the first half to %d in the second", first, second)
			}
		})
	}
}

// endureChaos plays bouts of chaos, and returns the memory after each. A bout leaves the lab as it was.
func endureChaos(t *testing.T, l testLab) (memory []int) {
	steps, atFirst := rounds(12, 100), l.descriptors()
	if atFirst == 0 {
		t.Fatal("found no process of the lab")
	}
	for seed := range rounds(1, 20) {
		result := decode[chaos.Result](l, "chaos", "--seed", strconv.Itoa(seed+1), "--steps", strconv.Itoa(steps), "-o", t.TempDir()+"/replay.yaml")
		if !result.OK || result.Passed != steps {
			t.Fatalf("got %+v", result)
		}
		testenv.Eventually(t, fmt.Sprint("no more descriptors are open than the first ", atFirst), func() bool { return l.descriptors() <= atFirst })
		memory = append(memory, l.memory())
	}
	t.Logf("%d descriptors at first; KiB after each bout: %v", atFirst, memory)
	return memory
}
