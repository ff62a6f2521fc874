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
	// check validates the value of a leaf. It is nil in a list or a container.
	check func(text string) error
	// otherCase names the other leaf of a YANG choice. Setting one leaf removes the
	// other.
	otherCase string
}

// editChildren applies the children of an edit to those of a target, which s describes.
func (s schema) editChildren(target, edit *element, inherited string) error {
	if edit.text != "" {
		return newRPCError(inApplication, "bad-element", "%s holds elements, not text", s.name).badElement(s.name)
	}
	var set []string
	for _, e := range edit.children {
		sub, err := s.lookup(e)
		if err != nil {
			return err
		}
		op, err := operationOf(e, inherited)
		if err != nil {
			return err
		}
		if sub.check != nil && op != erase && op != remove {
			if slices.Contains(set, sub.name) || slices.Contains(set, sub.otherCase) {
				return newRPCError(inApplication, "bad-element", "%s is given twice, or together with its alternative in the same choice", sub.name).badElement(sub.name)
			}
			set = append(set, sub.name)
		}
		if sub.name != s.key {
			err = sub.edit(target, e, op)
		} else if op == erase || op == remove {
			err = newRPCError(inApplication, "bad-element", "%s is a key; put the operation on the %s", s.key, s.name).badElement(s.key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s schema) lookup(e *element) (schema, error) {
	if e.name.Space != moduleNamespace {
		return schema{}, newRPCError(inApplication, "unknown-namespace", "%s must have xmlns=%q", e.name.Local, moduleNamespace).
			badElement(e.name.Local).withInfo("bad-namespace", e.name.Space)
	}
	var known []string
	for _, sub := range s.children {
		if known = append(known, sub.name); sub.name == e.name.Local {
			return sub, nil
		}
	}
	return schema{}, newRPCError(inApplication, "unknown-element", "%s cannot be set in %s, which has %s", e.name.Local, s.name, strings.Join(known, ", ")).
		badElement(e.name.Local)
}

func operationOf(e *element, inherited string) (string, error) {
	op, given := e.attr("operation")
	switch {
	case len(e.attrs) == 0:
		return inherited, nil
	case !given || len(e.attrs) > 1:
		return "", newRPCError(inApplication, "unknown-attribute", "the only attribute is operation, in the namespace %s", baseNamespace).
			withInfo("bad-attribute", e.attrs[len(e.attrs)-1].Name.Local).badElement(e.name.Local)
	case !slices.Contains([]string{merge, replace, create, erase, remove}, op):
		return "", newRPCError(inApplication, "bad-attribute", "the operation must be merge, replace, create, delete or remove").
			withInfo("bad-attribute", "operation").badElement(e.name.Local)
	}
	return op, nil
}

// edit applies one element of an edit, which s describes, within its parent.
func (s schema) edit(parent, e *element, op string) error {
	created, err := s.empty(e)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(parent.children, func(old *element) bool {
		return old.name.Local == s.name && old.value(s.key) == e.value(s.key)
	})
	// A container exists only while it has children.
	container := s.check == nil && s.key == ""
	exists := at >= 0 && (!container || len(parent.children[at].children) > 0)
	switch what := strings.TrimSpace(s.name + " " + e.value(s.key)); {
	case exists && op == create:
		return newRPCError(inApplication, "data-exists", "%s exists already", what)
	case !exists && (op == erase || op == none && s.key != ""):
		return newRPCError(inApplication, "data-missing", "there is no %s", what)
	case op == erase || op == remove:
		if at >= 0 {
			parent.children = slices.Delete(parent.children, at, at+1)
		}
		return nil
	case op == none && s.check != nil:
		return nil
	case at < 0:
		at, parent.children = len(parent.children), append(parent.children, created)
	case op == replace:
		parent.children[at] = created
	}
	if s.check == nil {
		return s.editChildren(parent.children[at], e, op)
	}
	parent.children[at].text = e.text
	parent.children = slices.DeleteFunc(parent.children, func(old *element) bool { return old.name.Local == s.otherCase })
	return s.checkValue(e)
}

// empty returns the node that an element names, with nothing in it but its key.
func (s schema) empty(e *element) (*element, error) {
	if s.key == "" {
		return branch(s.name), nil
	}
	key := e.child(s.key)
	if key == nil {
		return nil, newRPCError(inApplication, "missing-element", "each %s needs a %s", s.name, s.key).badElement(s.key)
	}
	return branch(s.name, keyLeaf(s.key, key.text)), s.children[0].checkValue(key)
}

func (s schema) checkValue(e *element) error {
	if len(e.children) > 0 {
		return newRPCError(inApplication, "bad-element", "%s holds a value, not elements", s.name).badElement(s.name)
	}
	if err := s.check(e.text); err != nil {
		return newRPCError(inApplication, "invalid-value", "bad %s %.60q; %v", s.name, e.text, err)
	}
	return nil
}
