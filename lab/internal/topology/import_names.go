package topology

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"routelab/lab/internal/topology/formats"
)

// nameNodes gives each node a valid name of its own. The first with a label gets
// it plain and later ones a number, which never takes another node's plain name.
func (im importer) nameNodes() []string {
	labelled := slices.ContainsFunc(im.g.Nodes, func(n formats.Node) bool { return n.Label() != "" })
	names, owner := make([]string, len(im.g.Nodes)), map[string]int{}
	for i, node := range im.g.Nodes {
		names[i] = im.wantedName(node, i, labelled)
		key := strings.ToLower(names[i])
		// A node that is called so in the file goes before one whose name was tidied.
		if first, taken := owner[key]; !taken || names[i] == labelOf(node) && names[first] != labelOf(im.g.Nodes[first]) {
			owner[key] = i
		}
	}
	var numbered []string
	last := map[string]int{}
	for i, name := range names {
		key := strings.ToLower(name)
		if owner[key] == i {
			continue
		}
		for taken := true; taken; {
			last[key] = max(last[key], 1) + 1
			suffix := "-" + strconv.Itoa(last[key])
			names[i] = name[:min(len(name), maxNodeName-len(suffix))] + suffix
			_, taken = owner[strings.ToLower(names[i])]
		}
		owner[strings.ToLower(names[i])] = i
		numbered = append(numbered, names[i])
	}
	im.noteAbout(numbered, "nodes that would share a name are numbered: %s")
	return names
}

// labelOf returns what the file calls a node.
func labelOf(node formats.Node) string {
	if label := node.Label(); label != "" {
		return label
	}
	return node.ID
}

func (im importer) wantedName(node formats.Node, index int, labelled bool) string {
	if name := readableName(attr(node.Attrs, AttrName)); name != "" {
		return name
	}
	id, label := readableName(node.ID), readableName(node.Label())
	serial := strings.Trim(strings.TrimPrefix(strings.TrimPrefix(id, "n"), "ode"), "0123456789") == ""
	placeholder := slices.Contains([]string{"", "none", "null", "nan"}, strings.ToLower(label))
	switch {
	case !placeholder && (serial || !im.g.NamedByID):
		return label
	case id == "":
		return "n" + strconv.Itoa(index+1)
	case labelled && strings.Trim(id, "0123456789") == "" && len(id) < maxNodeName:
		return "n" + id
	}
	return id
}

// unaccented spells the Latin letters that Unicode does not split into a plain
// one and an accent, and drops the marks that do not part words.
var unaccented = sync.OnceValue(func() *strings.Replacer {
	return strings.NewReplacer(append(strings.Fields(
		"ß ss æ ae Æ Ae œ oe Œ Oe ø o Ø O ł l Ł L đ d Đ D ð d Ð D þ th Þ Th ı i ħ h Ħ H ə e Ə E"),
		"'", "", "’", "", "‘", "", "ʻ", "", "`", "", ". ", " ", " - ", " ")...)
})

// readableName returns the valid name that reads most like text, or "": Valparaíso
// becomes Valparaiso, and St. John’s becomes St-Johns.
func readableName(text string) string {
	if checkNodeName(text) == nil {
		return text
	}
	plain := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFKD.String(text))
	name := strings.TrimRight(safeName(unaccented().Replace(plain), maxNodeName), "-.")
	if _, err := netip.ParseAddr(name); err == nil {
		return strings.ReplaceAll(name, ".", "-")
	}
	return name
}
