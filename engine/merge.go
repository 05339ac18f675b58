package main

import (
	"fmt"
	"slices"
	"strconv"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/cue/parser"
)

// merger lays one layer over the values so far, and collects every clash between them.
type merger struct {
	replaceLists bool
	clashes      []diagnostic
}

// mergeLayer merges two roots. As long as both come from text, fields get Go Timoni's order.
func (m *merger) mergeLayer(earlier, later *valueTree) *valueTree {
	merged := m.merge(earlier, later, []string{"values"})
	if earlier.source.Exists() && later.source.Exists() && len(m.clashes) == 0 {
		merged.source = unifyForOrder(earlier.source, later.source)
		merged.sortLike(merged.source)
	}
	return merged
}

// merge gives later's fields first, then those that only earlier has.
func (m *merger) merge(earlier, later *valueTree, path []string) *valueTree {
	switch {
	case earlier.kind == cue.StructKind && len(earlier.fields) > 0 && later.kind&cue.StructKind != 0:
		return m.mergeFields(earlier, later, path)
	case earlier.kind == cue.ListKind && later.kind == cue.ListKind && !m.replaceLists && len(later.items) > 0:
		merged := &valueTree{kind: cue.ListKind, at: later.at, items: slices.Clone(later.items)}
		for i := range min(len(earlier.items), len(later.items)) {
			merged.items[i] = m.merge(earlier.items[i], later.items[i], append(path, strconv.Itoa(i)))
		}
		return merged
	case later.kind&earlier.kind == 0 && (earlier.kind == cue.ListKind || earlier.kind == cue.StructKind && len(earlier.fields) > 0):
		m.clashes = append(m.clashes, diagnostic{
			Message: fmt.Sprintf("conflicting values: an earlier %v cannot be replaced by %s", earlier.kind, later.describe()),
			Path:    slices.Clone(path),
			Places:  []place{later.at, earlier.at},
		})
	}
	return later
}

func (m *merger) mergeFields(earlier, later *valueTree, path []string) *valueTree {
	merged := &valueTree{kind: cue.StructKind, at: later.at, fields: slices.Clone(later.fields)}
	index := make(map[string]int, len(later.fields))
	for i, field := range later.fields {
		index[field.name] = i
	}
	for _, field := range earlier.fields {
		if i, ok := index[field.name]; ok {
			merged.fields[i].value = m.merge(field.value, later.fields[i].value, append(path, cue.Str(field.name).String()))
		} else {
			merged.fields = append(merged.fields, field)
		}
	}
	return merged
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

// mergedValues is the result of laying layers over a module's values.cue, printed as that file.
type mergedValues struct {
	tree *valueTree
	file string
	text []byte
}

// mergeValues merges layers over the workspace's file, which belongs to the package pkg.
func mergeValues(file, pkg, language string, layers []layer) (*mergedValues, error) {
	ctx := cuecontext.New()
	tree, err := readModuleValues(ctx, file, language)
	if err != nil {
		return nil, err
	}
	var faults []diagnostic
	for _, l := range layers {
		later, err := l.read(ctx, "")
		if err != nil {
			faults = append(faults, asFailure(err).Diagnostics...)
			continue
		}
		m := merger{replaceLists: l.Lists == "replace"}
		tree = m.mergeLayer(tree, later)
		faults = append(faults, m.clashes...)
	}
	if len(faults) > 0 {
		return nil, &failure{Stage: "values", Diagnostics: faults}
	}
	syntax, err := tree.syntaxFile(pkg)
	if err != nil {
		return nil, fail("values", err)
	}
	text, err := format.Node(syntax)
	return &mergedValues{tree, file, text}, err
}

func readModuleValues(ctx *cue.Context, file, language string) (*valueTree, error) {
	text, err := workspace{}.ReadFile(file)
	if err != nil {
		return nil, fail("values", err)
	}
	values, err := compileValues(ctx, text, language)
	if err != nil {
		return nil, textFailure(err, place{File: file})
	}
	if !values.Exists() {
		return &valueTree{kind: cue.StructKind, at: place{File: file}}, nil
	}
	return rootOf(values, place{File: file}), nil
}

// compileValues compiles a values.cue alone, and returns its field `values`.
func compileValues(ctx *cue.Context, text []byte, language string) (cue.Value, error) {
	syntax, err := parseAlone("", text, language)
	if err != nil {
		return cue.Value{}, err
	}
	root := ctx.BuildFile(syntax)
	return root.LookupPath(cue.MakePath(cue.Str("values"))), root.Err()
}

// restore replaces places in the printed file by those where the values were written.
func (m *mergedValues) restore(f *failure) {
	printed, err := parser.ParseFile(m.file, m.text)
	if err != nil {
		return
	}
	values := printed.Decls[len(printed.Decls)-1].(*ast.Field)
	lines := values.Pos().File().Lines()
	for _, d := range f.Diagnostics {
		for i, p := range d.Places {
			if p.File == m.file && !p.Given && p.Line <= len(lines) {
				d.Places[i] = m.tree.locate(values.Value, lines[p.Line-1]+p.Column-1)
			}
		}
	}
}
