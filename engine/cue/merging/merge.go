package merging

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"

	"timoni-ts/engine/cue/diag"
)

// Merger lays one layer over the values so far, and collects every clash between them.
type Merger struct {
	Layer    Layer
	Clashes  []diag.Diagnostic
	Warnings []diag.Diagnostic
	// unordered is set once the merge is one that Go Timoni cannot make: something is gone that it
	// would have kept, or a struct is too wide for it.
	unordered bool
	// inherited collects, within a list's element, the fields that only the earlier one has.
	inherited *[]string
}

// MergeLayer merges two roots. As long as both have a source, fields get Go Timoni's order.
func (m *Merger) MergeLayer(earlier, later *ValueTree) *ValueTree {
	merged := *m.merge(earlier, later, []string{"values"})
	merged.Source = cue.Value{}
	if earlier.Source.Exists() && later.Source.Exists() && len(m.Clashes) == 0 && !m.unordered {
		merged.Source = unifyForOrder(earlier.Source, later.Source)
		merged.sortLike(merged.Source)
	}
	return &merged
}

// merge gives later's fields first, then those that only earlier has. earlier may be nil, and so
// is the result where later removes it.
func (m *Merger) merge(earlier, later *ValueTree, path []string) *ValueTree {
	if earlier == nil {
		earlier = Anything()
	}
	isStruct := earlier.Kind == cue.StructKind && len(earlier.Fields) > 0
	isList := earlier.Kind == cue.ListKind
	switch {
	case later.edit != nil:
		m.unordered = m.unordered || isStruct || isList
		return m.applyEdit(earlier, later, path)
	case m.Layer.Ytt && later.Kind == cue.StructKind && (isList || earlier.isScalar()):
		return m.clash(earlier, later, path)
	case isStruct && later.Kind&cue.StructKind != 0, later.Leaf == nil && later.hasEdits():
		return m.mergeFields(earlier, later, path)
	case m.Layer.Ytt:
		m.unordered = m.unordered || isStruct || isList
	case isList && later.Kind == cue.ListKind && m.Layer.Lists != "replace" && len(later.items) > 0:
		return m.mergeItems(earlier, later, path)
	case later.Kind&earlier.Kind == 0 && (isList || isStruct):
		return m.clash(earlier, later, path)
	}
	return later
}

func (m *Merger) clash(earlier, later *ValueTree, path []string) *ValueTree {
	m.Clashes = append(m.Clashes, diag.Diagnostic{
		Message: fmt.Sprintf("conflicting values: an earlier %s cannot be replaced by %s", strings.TrimPrefix(earlier.describe(), "a "), later.describe()),
		Path:    slices.Clone(path),
		Places:  []diag.Place{later.At, earlier.At},
	})
	return earlier
}

func (m *Merger) mergeFields(earlier, later *ValueTree, path []string) *ValueTree {
	m.unordered = m.unordered || len(earlier.Fields) > mostOrderedFields
	merged := &ValueTree{Kind: cue.StructKind, At: later.At}
	remaining := make(map[string]*ValueTree, len(earlier.Fields))
	for _, field := range earlier.Fields {
		remaining[field.Name] = field.Value
	}
	for _, field := range later.Fields {
		field.Value = m.merge(remaining[field.Name], field.Value, append(path, cue.Str(field.Name).String()))
		if delete(remaining, field.Name); field.Value != nil {
			merged.Fields = append(merged.Fields, field)
		}
	}
	for _, field := range earlier.Fields {
		if remaining[field.Name] == nil {
			continue
		}
		merged.Fields = append(merged.Fields, field)
		if m.inherited != nil {
			*m.inherited = append(*m.inherited, field.Name)
		}
	}
	// A struct that is there only to lead to a removal must not switch an optional one on.
	if len(merged.Fields) == 0 && len(path) > 1 && later.hasEdits() {
		if earlier.Kind == cue.TopKind || earlier.Kind == cue.StructKind {
			return nil
		}
		return earlier
	}
	return merged
}

func (m *Merger) mergeItems(earlier, later *ValueTree, path []string) *ValueTree {
	merged := &ValueTree{Kind: cue.ListKind, At: later.At, items: slices.Clone(later.items)}
	outer := m.inherited
	for i := range min(len(earlier.items), len(later.items)) {
		m.inherited = &[]string{}
		at := append(path, strconv.Itoa(i))
		merged.items[i] = m.merge(earlier.items[i], later.items[i], at)
		if len(*m.inherited) > 0 {
			m.Warnings = append(m.Warnings, diag.Diagnostic{
				Message: fmt.Sprintf("lists merge by index, so this element keeps %s from the earlier one", strings.Join(*m.inherited, ", ")),
				Path:    slices.Clone(at),
				Places:  []diag.Place{later.items[i].At, earlier.items[i].At},
				Fix:     "pass --list-merge replace to have a list replace an earlier one",
			})
		}
	}
	m.inherited = outer
	return merged
}

func (t *ValueTree) isScalar() bool {
	_, isLit := t.Leaf.(*ast.BasicLit)
	return isLit && t.describe() != "null"
}

func (t *ValueTree) describe() string {
	if lit, ok := t.Leaf.(*ast.BasicLit); ok && lit.Value == "null" {
		return "null"
	}
	if t.Kind == cue.StructKind || t.Kind == cue.ListKind || t.Kind == cue.StringKind {
		return "a " + t.Kind.String()
	}
	return "a scalar"
}
