package api

// Judgement is the part of a Check that the judges "paths", "delivery" and "none" fill in. It is
// empty under the judge "tables".
type Judgement struct {
	Judge string `json:"judge,omitempty"`
	// Pairs counts the ordered pairs of nodes that were judged, once in each version of IP. They include
	// the Forbidden pairs, between which the policy allows no packets.
	Pairs     int `json:"pairs,omitempty"`
	Forbidden int `json:"forbidden_pairs,omitempty"`
	// NoPath counts the pairs that were not judged, because the reference has no path for them either.
	NoPath int `json:"pairs_without_path,omitempty"`
	// FailedPairs counts the pairs that fail. Causes says why, beginning with the cause that breaks the most.
	FailedPairs int     `json:"failed_pairs,omitempty"`
	CauseCount  int     `json:"cause_count,omitempty"`
	Causes      []Cause `json:"causes,omitempty"`
	// Changing names the nodes that are not quiet, under the judge "none".
	Changing []string `json:"changing,omitempty"`
}

// Cause is one mistake, with the pairs that it breaks. Each pair is counted for one cause only.
type Cause struct {
	// Kind is a word for the mistake, such as "no_route", "wrong_mask" or "loop".
	Kind string `json:"kind"`
	// Node is where to look for it.
	Node  string `json:"node"`
	Pairs int    `json:"pairs"`
	// From and To are one of the pairs, and Text says what happens to its packets.
	From string `json:"from"`
	To   string `json:"to"`
	Text string `json:"text"`
	// Hints say why that happens, and what to do.
	Hints []string `json:"hints,omitempty"`
}

// WaitFor names what a Wait waits for.
type WaitFor string

// The values of WaitFor. Under the judge "tables", a wait for quiet is a wait for convergence.
const (
	ForConvergence WaitFor = ""
	ForQuiet       WaitFor = "quiet"
	// ForStart is over when every node's scripts have run and its daemon has started.
	ForStart WaitFor = "start"
)
