package api

// SnapshotVersion is the version of the format of Snapshot.
const SnapshotVersion = 1

// MaxSnapshotSize limits the size of a snapshot's JSON, in bytes.
const MaxSnapshotSize = 32 << 20

// Snapshot says how packets flow between all pairs of nodes. It holds no address, so it is true of any addressing.
type Snapshot struct {
	Version int      `json:"snapshot_version"`
	Lab     string   `json:"lab"`
	Nodes   []string `json:"nodes"`
	// Links gives the nodes of each link, in the order of their names and with spaces between.
	Links []string   `json:"links"`
	Pairs []PairFlow `json:"pairs"`
}

// PairFlow says what happens to the packets from one node to another, in one version of IP.
type PairFlow struct {
	From string `json:"from"`
	To   string `json:"to"`
	IPv6 bool   `json:"ipv6,omitempty"`
	// Reachable means that a real ping was answered.
	Reachable bool `json:"reachable"`
	// Next lists the nodes to which From passes the packets. It is empty if the tables do not lead them to To.
	// The lists of all pairs together give every equal-cost path.
	Next []string `json:"next,omitempty"`
	// Path is the first of those paths. It is for people to read, and is not compared.
	Path string `json:"path,omitempty"`
}

// Comparison names what "expect same-as" compares.
type Comparison string

// The comparisons.
const (
	ByReachability Comparison = "reachability"
	ByPath         Comparison = "path" // reachability, and every next hop too
)
