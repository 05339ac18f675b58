package diag

import (
	"slices"
	"strconv"
	"strings"

	"cuelang.org/go/cue"
)

// AddKnownFields lists, for each field that is not allowed, the fields that are.
func AddKnownFields(f *Failure, root cue.Value) {
	for i, d := range f.Diagnostics {
		if !strings.HasSuffix(d.Message, "field not allowed") || len(d.Path) == 0 {
			continue
		}
		parent := slices.Clip(d.Path[:len(d.Path)-1])
		f.Diagnostics[i].Known = slices.DeleteFunc(fieldNames(LookupLabels(root, parent)), func(name string) bool {
			return slices.ContainsFunc(f.Diagnostics, func(other Diagnostic) bool {
				return other.Message == d.Message && slices.Equal(other.Path, append(parent, cue.Str(name).String()))
			})
		})
	}
}

// LookupLabels follows the path of an error.
func LookupLabels(v cue.Value, labels []string) cue.Value {
	for _, label := range labels {
		step := cue.ParsePath(label)
		if index, err := strconv.Atoi(label); err == nil {
			step = cue.MakePath(cue.Index(index))
		}
		v = v.LookupPath(step)
	}
	return v
}

// fieldNames names the fields of a struct. One that has failed cannot be walked, so the values it
// was made from are asked.
func fieldNames(v cue.Value) []string {
	var names []string
	var collect func(v cue.Value, depth int)
	collect = func(v cue.Value, depth int) {
		for fields, _ := v.Fields(cue.Optional(true)); fields != nil && fields.Next(); {
			names = append(names, fields.Selector().Unquoted())
		}
		if op, parts := v.Expr(); depth < 4 && (op == cue.AndOp || op == cue.OrOp) {
			for _, part := range parts {
				collect(part, depth+1)
			}
		} else if target := cue.Dereference(v); depth < 4 && op == cue.SelectorOp {
			collect(target, depth+1)
		}
	}
	collect(v, 0)
	slices.Sort(names)
	return slices.Compact(names)
}
