package netconf

import (
	"cmp"
	"slices"
)

// filtered returns what a subtree filter (RFC 6241, 6) selects of the data, or all of it for nil.
func filtered(data, filter *element) (*element, error) {
	if filter == nil {
		return data, nil
	}
	if kind, given := filter.attr("type"); given && kind != "subtree" {
		return nil, refuse(inProtocol, "bad-attribute", "the type of a filter must be subtree").with("bad-attribute", "type").about("filter")
	}
	chosen := selection{}
	if len(filter.children) > 0 {
		chosen.apply(data, "", filter.children)
	}
	return chosen.copyOf(data), nil
}

// selection marks elements first and copies them later, so that what several
// parts of a filter select appears once, and in its own order.
type selection map[*element]extent

type extent int

const (
	partly extent = iota + 1
	wholly
)

// apply holds a set of sibling filters against the children of an element in a namespace (6.2.5).
func (s selection) apply(data *element, namespace string, filters []*element) (selected bool) {
	onlyContent := true
	for _, f := range filters {
		if !matchesContent(f) {
			onlyContent = false
		} else if !slices.ContainsFunc(data.children, func(child *element) bool { return matches(f, child, namespace) }) {
			return false
		}
	}
	if onlyContent {
		s[data] = wholly
		return true
	}
	for _, child := range data.children {
		for _, f := range filters {
			switch {
			case !matches(f, child, namespace):
			case len(f.children) == 0:
				s[child], selected = wholly, true
			case s.apply(child, cmp.Or(child.name.Space, namespace), f.children):
				s[child], selected = max(s[child], partly), true
			}
		}
	}
	return selected
}

func matchesContent(filter *element) bool { return filter.text != "" && len(filter.children) == 0 }

// matches lets a filter without a namespace match in any. Our data has no attributes to match.
func matches(filter, e *element, namespace string) bool {
	return filter.name.Local == e.name.Local && len(filter.attrs) == 0 &&
		(filter.name.Space == "" || filter.name.Space == cmp.Or(e.name.Space, namespace)) &&
		(!matchesContent(filter) || filter.text == e.text)
}

// copyOf keeps the keys of list entries too, without which a reply is not valid.
func (s selection) copyOf(e *element) *element {
	if s[e] == wholly || e.key {
		return e
	}
	part := &element{name: e.name}
	for _, child := range e.children {
		if s[child] != 0 || child.key {
			part.add(s.copyOf(child))
		}
	}
	return part
}
