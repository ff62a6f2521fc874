package topology

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"routelab/lab/internal/text"
	"routelab/lab/internal/topology/formats"
)

// Place is where a node stands, on the Earth or in a picture.
type Place = formats.Place

// length returns a link's own distance, or else the greatest between its ends.
func (t *Topology) length(link *Link) (length float64, known bool) {
	if link.Distance != nil {
		return *link.Distance, true
	}
	for i, end := range link.Ends {
		from := t.Nodes[end.Node].Place
		if from == nil {
			return 0, false
		}
		for _, other := range link.Ends[:i] {
			length = max(length, from.Distance(*t.Nodes[other.Node].Place))
		}
	}
	return length, true
}

// deriveDistances makes each link cost its length. Few real maps place every
// node, so a link of unknown length gets the median and a note.
func (t *Topology) deriveDistances() error {
	lengths, unknown := make([]float64, len(t.Links)), []int(nil)
	var known []float64
	for i := range t.Links {
		if length, ok := t.length(&t.Links[i]); ok {
			lengths[i], known = length, append(known, length)
		} else if !slices.ContainsFunc(t.Links[i].Ends, func(end End) bool { return t.Nodes[end.Node].Host }) || t.Links[i].LAN() {
			unknown = append(unknown, i)
		}
	}
	if len(known) == 0 {
		return errorAt(t.Source, 0, "costs come from distance, and no link has a length or coordinates at both ends; add some as in {ends: [u, v], distance: %s}, or use --costs given", distances.example)
	}
	slices.Sort(known)
	median, factor := known[len(known)/2], distanceFactor(known)
	cost := func(length float64) int { return max(1, int(math.Round(length*factor))) }
	for _, i := range unknown {
		lengths[i] = median
	}
	for i, link := range t.Links {
		for j := range link.Ends {
			link.Ends[j].Cost = cost(lengths[i])
		}
	}
	if factor != 1 {
		t.Notes = append(t.Notes, "distances are scaled by "+strconv.FormatFloat(factor, 'f', -1, 64)+" to give whole costs")
	}
	if len(unknown) > 0 {
		t.Notes = append(t.Notes, fmt.Sprintf("no length or coordinates for %s of %d; each costs the median, %d", text.Count(len(unknown), "link"), len(t.Links), cost(median)))
	}
	return nil
}

// distanceFactor returns the power of ten by which the sorted lengths fit the
// range of costs, and by which short ones are not all rounded to the same.
func distanceFactor(lengths []float64) float64 {
	longest, power := lengths[len(lengths)-1], 0
	rounded := func(length float64) bool {
		scaled := length * math.Pow10(power)
		return math.Abs(scaled-math.Round(scaled)) > 1e-9
	}
	for longest*math.Pow10(power) > MaxCost {
		power--
	}
	for longest*math.Pow10(power) < 100 && slices.ContainsFunc(lengths, rounded) {
		power++
	}
	return math.Pow10(power)
}
