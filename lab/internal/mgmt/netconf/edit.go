package netconf

import (
	"slices"
	"strings"
)

// The operations of an edit (RFC 6241, 7.2).
const (
	merge   = "merge"
	replace = "replace"
	create  = "create"
	erase   = "delete"
	remove  = "remove"
	none    = "none"
)

// schema describes a node of the configuration: a leaf, a list if it has a key, or else a container.
type schema struct {
	name, key string
	children  []schema
	// check is set in a leaf, and says what is wrong with a value.
	check func(text string) error
	// rival is the other case of the choice that a leaf is in.
	rival string
}

// editChildren applies the children of an edit to those of a target, which s describes.
func (s schema) editChildren(target, edit *element, inherited string) error {
	if edit.text != "" {
		return refuse(inApplication, "bad-element", "%s holds elements, not text", s.name).about(s.name)
	}
	var set []string
	for _, e := range edit.children {
		sub, err := s.lookup(e)
		if err != nil {
			return err
		}
		how, err := operationOf(e, inherited)
		if err != nil {
			return err
		}
		if sub.check != nil && how != erase && how != remove {
			if slices.Contains(set, sub.name) || slices.Contains(set, sub.rival) {
				return refuse(inApplication, "bad-element", "%s is given twice, or beside another case of its choice", sub.name).about(sub.name)
			}
			set = append(set, sub.name)
		}
		if sub.name != s.key {
			err = sub.edit(target, e, how)
		} else if how == erase || how == remove {
			err = refuse(inApplication, "bad-element", "%s is a key; put the operation on the %s", s.key, s.name).about(s.key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s schema) lookup(e *element) (schema, error) {
	if e.name.Space != moduleNamespace {
		return schema{}, refuse(inApplication, "unknown-namespace", "%s must have xmlns=%q", e.name.Local, moduleNamespace).
			about(e.name.Local).with("bad-namespace", e.name.Space)
	}
	var known []string
	for _, sub := range s.children {
		if known = append(known, sub.name); sub.name == e.name.Local {
			return sub, nil
		}
	}
	return schema{}, refuse(inApplication, "unknown-element", "%s cannot be set in %s, which has %s", e.name.Local, s.name, strings.Join(known, ", ")).
		about(e.name.Local)
}

func operationOf(e *element, inherited string) (string, error) {
	how, given := e.attr("operation")
	switch {
	case len(e.attrs) == 0:
		return inherited, nil
	case !given || len(e.attrs) > 1:
		return "", refuse(inApplication, "unknown-attribute", "the only attribute is operation, in the namespace %s", baseNamespace).
			with("bad-attribute", e.attrs[len(e.attrs)-1].Name.Local).about(e.name.Local)
	case !slices.Contains([]string{merge, replace, create, erase, remove}, how):
		return "", refuse(inApplication, "bad-attribute", "the operation must be merge, replace, create, delete or remove").
			with("bad-attribute", "operation").about(e.name.Local)
	}
	return how, nil
}

// edit applies one element of an edit, which s describes, within its parent.
func (s schema) edit(parent, e *element, how string) error {
	fresh, err := s.empty(e)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(parent.children, func(old *element) bool {
		return old.name.Local == s.name && old.value(s.key) == e.value(s.key)
	})
	// A container has no existence of its own: it is there as long as something is in it.
	container := s.check == nil && s.key == ""
	exists := at >= 0 && (!container || len(parent.children[at].children) > 0)
	switch what := strings.TrimSpace(s.name + " " + e.value(s.key)); {
	case exists && how == create:
		return refuse(inApplication, "data-exists", "%s exists already", what)
	case !exists && (how == erase || how == none && s.key != ""):
		return refuse(inApplication, "data-missing", "there is no %s", what)
	case how == erase || how == remove:
		if at >= 0 {
			parent.children = slices.Delete(parent.children, at, at+1)
		}
		return nil
	case how == none && s.check != nil:
		return nil
	case at < 0:
		at, parent.children = len(parent.children), append(parent.children, fresh)
	case how == replace:
		parent.children[at] = fresh
	}
	if s.check == nil {
		return s.editChildren(parent.children[at], e, how)
	}
	parent.children[at].text = e.text
	parent.children = slices.DeleteFunc(parent.children, func(old *element) bool { return old.name.Local == s.rival })
	return s.checkValue(e)
}

// empty returns the node that an element names, with nothing in it but its key.
func (s schema) empty(e *element) (*element, error) {
	if s.key == "" {
		return branch(s.name), nil
	}
	key := e.child(s.key)
	if key == nil {
		return nil, refuse(inApplication, "missing-element", "each %s needs a %s", s.name, s.key).about(s.key)
	}
	return branch(s.name, keyLeaf(s.key, key.text)), s.children[0].checkValue(key)
}

func (s schema) checkValue(e *element) error {
	if len(e.children) > 0 {
		return refuse(inApplication, "bad-element", "%s holds a value, not elements", s.name).about(s.name)
	}
	if err := s.check(e.text); err != nil {
		return refuse(inApplication, "invalid-value", "bad %s %.60q; %v", s.name, e.text, err)
	}
	return nil
}
