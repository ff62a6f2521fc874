package formats

import (
	"strings"

	"routelab/lab/internal/topology/values"
)

// Relation is an edge attribute in a graph of autonomous systems. It says whether the edge's source
// is a "provider" or a "peer" of its target.
const Relation = "relation"

// isRelationships reports whether the first line with data, other than siblings, is one of CAIDA's AS relationships. A
// table that uses "|" looks similar, but has costs in its third column, and no cost is 0 or -1.
func isRelationships(text string) bool {
	for line := range strings.Lines(text) {
		if fields := relationshipFields(line); fields != nil && !isSiblings(fields) {
			return len(fields) >= 3 && isDigits(fields[0]) && isDigits(fields[1]) && relationOf(fields[2]) != ""
		}
	}
	return false
}

// readRelationships reads "provider|customer|-1" and "peer|peer|0". That is CAIDA's
// serial-1; serial-2 adds a field that says how the relationship was inferred.
func readRelationships(text string) (*Graph, error) {
	g := newGraph()
	g.Systems = true
	number := 0
	for line := range strings.Lines(text) {
		number++
		fields := relationshipFields(line)
		switch {
		case failedFormula(line) != "":
			return nil, errFailedFormula(number, line)
		case fields == nil:
			continue
		case isSiblings(fields):
			return nil, values.ErrorAt(number, "code 2 in %s marks siblings, two ASes with one owner, and the lab has no such relation; make them peers with 0, or provider and customer with -1", quote(strings.TrimSpace(line)))
		case len(fields) < 3 || len(fields) > 4 || !isDigits(fields[0]) || !isDigits(fields[1]) || relationOf(fields[2]) == "":
			return nil, values.ErrorAt(number, "%s is not an AS relationship; write provider|customer|-1 or peer|peer|0, or start the line with #", quote(strings.TrimSpace(line)))
		}
		edge := Edge{Attrs: Attrs{Relation: relationOf(fields[2])}, Line: number}
		if err := g.join(strings.TrimLeft(fields[0], "0"), strings.TrimLeft(fields[1], "0"), edge, g.findOrAdd); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// relationshipFields returns nil for an empty row or a comment.
func relationshipFields(line string) []string {
	if line, _, _ = strings.Cut(line, "#"); strings.Trim(strings.TrimSpace(line), "|") == "" || isComment(strings.TrimSpace(line)) {
		return nil
	}
	fields := strings.SplitN(strings.TrimSuffix(strings.TrimSpace(line), "|"), "|", 5)
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	return fields
}

// isSiblings reports whether a line has the code for siblings, which CAIDA's older files use.
func isSiblings(fields []string) bool {
	return len(fields) >= 3 && isDigits(fields[0]) && isDigits(fields[1]) && fields[2] == "2"
}

func relationOf(code string) string {
	switch code {
	case "-1", "−1":
		return "provider"
	case "0":
		return "peer"
	}
	return ""
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
