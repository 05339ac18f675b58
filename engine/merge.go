package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
)

// merger lays one layer over the values so far, and collects every clash between them.
type merger struct {
	layer    layer
	clashes  []diagnostic
	warnings []diagnostic
	// unordered is set once the merge is one that Go Timoni cannot make: something is gone that it
	// would have kept, or a struct is too wide for it.
	unordered bool
	// inherited collects, within a list's element, the fields that only the earlier one has.
	inherited *[]string
}

// mergeLayer merges two roots. As long as both have a source, fields get Go Timoni's order.
func (m *merger) mergeLayer(earlier, later *valueTree) *valueTree {
	merged := *m.merge(earlier, later, []string{"values"})
	merged.source = cue.Value{}
	if earlier.source.Exists() && later.source.Exists() && len(m.clashes) == 0 && !m.unordered {
		merged.source = unifyForOrder(earlier.source, later.source)
		merged.sortLike(merged.source)
	}
	return &merged
}

// merge gives later's fields first, then those that only earlier has. earlier may be nil, and so
// is the result where later removes it.
func (m *merger) merge(earlier, later *valueTree, path []string) *valueTree {
	if earlier == nil {
		earlier = anything()
	}
	isStruct := earlier.kind == cue.StructKind && len(earlier.fields) > 0
	isList := earlier.kind == cue.ListKind
	switch {
	case later.edit != nil:
		m.unordered = m.unordered || isStruct || isList
		return m.applyEdit(earlier, later, path)
	case m.layer.Ytt && later.kind == cue.StructKind && (isList || earlier.isScalar()):
		return m.clash(earlier, later, path)
	case isStruct && later.kind&cue.StructKind != 0, later.leaf == nil && later.hasEdits():
		return m.mergeFields(earlier, later, path)
	case m.layer.Ytt:
		m.unordered = m.unordered || isStruct || isList
	case isList && later.kind == cue.ListKind && m.layer.Lists != "replace" && len(later.items) > 0:
		return m.mergeItems(earlier, later, path)
	case later.kind&earlier.kind == 0 && (isList || isStruct):
		return m.clash(earlier, later, path)
	}
	return later
}

func (m *merger) clash(earlier, later *valueTree, path []string) *valueTree {
	m.clashes = append(m.clashes, diagnostic{
		Message: fmt.Sprintf("conflicting values: an earlier %s cannot be replaced by %s", strings.TrimPrefix(earlier.describe(), "a "), later.describe()),
		Path:    slices.Clone(path),
		Places:  []place{later.at, earlier.at},
	})
	return earlier
}

func (m *merger) mergeFields(earlier, later *valueTree, path []string) *valueTree {
	m.unordered = m.unordered || len(earlier.fields) > mostOrderedFields
	merged := &valueTree{kind: cue.StructKind, at: later.at}
	remaining := make(map[string]*valueTree, len(earlier.fields))
	for _, field := range earlier.fields {
		remaining[field.name] = field.value
	}
	for _, field := range later.fields {
		field.value = m.merge(remaining[field.name], field.value, append(path, cue.Str(field.name).String()))
		if delete(remaining, field.name); field.value != nil {
			merged.fields = append(merged.fields, field)
		}
	}
	for _, field := range earlier.fields {
		if remaining[field.name] == nil {
			continue
		}
		merged.fields = append(merged.fields, field)
		if m.inherited != nil {
			*m.inherited = append(*m.inherited, field.name)
		}
	}
	// A struct that is there only to lead to a removal must not switch an optional one on.
	if len(merged.fields) == 0 && len(path) > 1 && later.hasEdits() {
		if earlier.kind == cue.TopKind || earlier.kind == cue.StructKind {
			return nil
		}
		return earlier
	}
	return merged
}

func (m *merger) mergeItems(earlier, later *valueTree, path []string) *valueTree {
	merged := &valueTree{kind: cue.ListKind, at: later.at, items: slices.Clone(later.items)}
	outer := m.inherited
	for i := range min(len(earlier.items), len(later.items)) {
		m.inherited = &[]string{}
		at := append(path, strconv.Itoa(i))
		merged.items[i] = m.merge(earlier.items[i], later.items[i], at)
		if len(*m.inherited) > 0 {
			m.warnings = append(m.warnings, diagnostic{
				Message: fmt.Sprintf("lists merge by index, so this element keeps %s from the earlier one", strings.Join(*m.inherited, ", ")),
				Path:    slices.Clone(at),
				Places:  []place{later.items[i].at, earlier.items[i].at},
				Fix:     "pass --list-merge replace to have a list replace an earlier one",
			})
		}
	}
	m.inherited = outer
	return merged
}

func (t *valueTree) isScalar() bool {
	_, isLit := t.leaf.(*ast.BasicLit)
	return isLit && t.describe() != "null"
}

func (t *valueTree) describe() string {
	if lit, ok := t.leaf.(*ast.BasicLit); ok && lit.Value == "null" {
		return "null"
	}
	if t.kind == cue.StructKind || t.kind == cue.ListKind || t.kind == cue.StringKind {
		return "a " + t.kind.String()
	}
	return "a scalar"
}
