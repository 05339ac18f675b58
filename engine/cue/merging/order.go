package merging

import (
	"slices"

	"cuelang.org/go/cue"
)

// Modules hash their values into annotations, and a changed hash restarts Pods, so merged fields
// must come in the order that they have in Go Timoni. That is the order in which CUE sorts a later
// struct unified with the earlier one's fields, one struct for each. No simpler rule gives it, so
// the evaluator is asked. The values must be compiled without a file name, which CUE weighs too.

// Finding that order takes quadratic time. Go Timoni needs gigabytes to merge a struct this wide.
const mostOrderedFields = 2000

// unifyForOrder has the fields of later merged over earlier. Only their order is of use.
func unifyForOrder(earlier, later cue.Value) cue.Value {
	ctx := later.Context()
	switch earlier.IncompleteKind() {
	case cue.StructKind:
		var parts []cue.Value
		top := ctx.CompileString("_")
		for fields, _ := earlier.Fields(cue.Optional(true)); fields != nil && fields.Next(); {
			at, value := cue.MakePath(fields.Selector()), fields.Value()
			if own := later.LookupPath(at); own.Exists() {
				value = unifyForOrder(value, own)
			}
			parts = append(parts, top.FillPath(at, value))
		}
		if len(parts) > 0 {
			return later.Unify(unifyAll(parts))
		}
	case cue.ListKind:
		items, err := later.List()
		if err != nil {
			break
		}
		var merged []cue.Value
		for olds, _ := earlier.List(); items.Next(); {
			if olds.Next() {
				merged = append(merged, unifyForOrder(olds.Value(), items.Value()))
			} else {
				merged = append(merged, items.Value())
			}
		}
		return ctx.NewList(merged...)
	}
	return later
}

// unifyAll halves its way down, since unifying one by one takes quadratic time.
func unifyAll(parts []cue.Value) cue.Value {
	if len(parts) == 1 {
		return parts[0]
	}
	half := len(parts) / 2
	return unifyAll(parts[:half]).Unify(unifyAll(parts[half:]))
}

// sortLike puts the tree's fields, at every depth, in the order that v has them.
func (t *ValueTree) sortLike(v cue.Value) {
	v, _ = v.Default()
	if len(t.items) > 0 {
		items, _ := v.List()
		for i := 0; i < len(t.items) && items.Next(); i++ {
			t.items[i].sortLike(items.Value())
		}
	}
	if len(t.Fields) == 0 {
		return
	}
	children, rank := map[string]cue.Value{}, map[string]int{}
	for fields, _ := v.Fields(cue.Optional(true)); fields != nil && fields.Next(); {
		name := fields.Selector().Unquoted()
		children[name], rank[name] = fields.Value(), len(rank)
	}
	slices.SortStableFunc(t.Fields, func(a, b treeField) int { return rank[a.Name] - rank[b.Name] })
	for _, field := range t.Fields {
		if child, ok := children[field.Name]; ok {
			field.Value.sortLike(child)
		}
	}
}
