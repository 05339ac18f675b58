// Package merging merges layers of values, and remembers where each value was written.
package merging

import (
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/ast/astutil"
	"cuelang.org/go/cue/literal"
	"cuelang.org/go/cue/parser"
	"cuelang.org/go/cue/token"

	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/parsing"
)

// ValueTree is values as plain structure, each with the place where it was written.
type ValueTree struct {
	Kind   cue.Kind
	At     diag.Place
	Fields []treeField
	items  []*ValueTree
	// Leaf is set for all but plain structs and closed lists: scalars, types, disjunctions. Where
	// such a value defaults to a struct or list, fields or items hold that default.
	Leaf ast.Expr
	// Source is the value that a layer's root was read from, if it was read from text.
	Source cue.Value
	// edit is set in a layer that does more than give a value here.
	edit *edit
	// Preset marks a part of a default list that was copied so that an element could be changed.
	Preset bool
}

type treeField struct {
	Name     string
	required bool
	Value    *ValueTree
}

// RootOf is treeOf for all of a layer, which is compiled without a file name (see order.go).
func RootOf(v cue.Value, at diag.Place) *ValueTree {
	tree := treeOf(v, at)
	tree.Source = v
	return tree
}

// treeOf takes the regular fields of v. A value without a position of its own gets its parent's.
func treeOf(v cue.Value, at diag.Place) *ValueTree {
	if own := diag.PlaceOf(v.Pos()); own != nil {
		at.Line, at.Column = own.Line, own.Column
	}
	tree := &ValueTree{Kind: v.IncompleteKind(), At: at}
	chosen, hasDefault := v.Default()
	plain := !hasDefault && v.Kind() == tree.Kind
	switch {
	case chosen.Kind() == cue.StructKind:
		for fields, _ := chosen.Fields(cue.Optional(true)); fields != nil && fields.Next(); {
			if label := fields.Selector(); label.ConstraintType() != cue.OptionalConstraint {
				required := label.ConstraintType() == cue.RequiredConstraint
				tree.Fields = append(tree.Fields, treeField{label.Unquoted(), required, treeOf(fields.Value(), at)})
			}
		}
	case chosen.Kind() == cue.ListKind:
		for items, _ := chosen.List(); items.Next(); {
			tree.items = append(tree.items, treeOf(items.Value(), at))
		}
	default:
		plain = false
	}
	if !plain {
		tree.Leaf = LeafOf(v)
	}
	return tree
}

func LeafOf(v cue.Value) ast.Expr {
	switch node := v.Eval().Syntax(cue.Optional(false), cue.Definitions(false), cue.Hidden(false), cue.Attributes(false)).(type) {
	case ast.Expr:
		return node
	case *ast.File:
		// Identifiers still point at their imports, which syntaxFile declares again.
		body := node.Decls[len(node.Preamble()):]
		if only, ok := body[0].(*ast.EmbedDecl); ok && len(body) == 1 {
			return only.Expr
		}
		return &ast.StructLit{Elts: body}
	}
	return &ast.BottomLit{}
}

// Child is the field or element that a label in an error's path names, if there is one.
func (t *ValueTree) Child(label string) *ValueTree {
	if t == nil {
		return nil
	}
	if index, err := strconv.Atoi(label); err == nil && index < len(t.items) {
		return t.items[index]
	}
	if name, err := literal.Unquote(label); err == nil {
		label = name
	}
	for _, field := range t.Fields {
		if field.Name == label {
			return field.Value
		}
	}
	return nil
}

// Replacing is a copy of the tree with what swap gives in place of a node. swap returns the node
// itself to have its children asked, and nil to remove a field.
func (t *ValueTree) Replacing(swap func(*ValueTree) *ValueTree) *ValueTree {
	if other := swap(t); other != t || t.Leaf != nil {
		return other
	}
	copied := &ValueTree{Kind: t.Kind, At: t.At}
	for _, field := range t.Fields {
		if field.Value = field.Value.Replacing(swap); field.Value != nil {
			copied.Fields = append(copied.Fields, field)
		}
	}
	for _, item := range t.items {
		if item = item.Replacing(swap); item == nil {
			item = Anything()
		}
		copied.items = append(copied.items, item)
	}
	return copied
}

func Anything() *ValueTree { return &ValueTree{Kind: cue.TopKind, Leaf: ast.NewIdent("_")} }

// Leaves visits the scalars and expressions of the tree.
func (t *ValueTree) Leaves(visit func(*ValueTree)) {
	if t.Leaf != nil {
		visit(t)
	}
	for _, field := range t.Fields {
		field.Value.Leaves(visit)
	}
	for _, item := range t.items {
		item.Leaves(visit)
	}
}

func stringLiteral(text string) ast.Expr {
	return ast.NewLit(token.STRING, literal.String.Quote(text))
}

func (t *ValueTree) Syntax() ast.Expr {
	if t.Leaf != nil {
		return t.Leaf
	}
	if t.Kind == cue.ListKind {
		list := ast.NewList()
		for _, item := range t.items {
			list.Elts = append(list.Elts, item.Syntax())
		}
		return list
	}
	s := &ast.StructLit{Lbrace: token.NoSpace.Pos()}
	for _, f := range t.Fields {
		// Quoted, so that a field named "string" or "int" captures no reference.
		field := &ast.Field{Label: stringLiteral(f.Name).(ast.Label), Value: f.Value.Syntax()}
		if f.required {
			field.Constraint = token.NOT
		}
		ast.SetRelPos(field, token.Newline)
		s.Elts = append(s.Elts, field)
	}
	return s
}

// SyntaxFile is the tree as the field `values` of a file in a package.
func (t *ValueTree) SyntaxFile(pkg string) (*ast.File, error) {
	file := &ast.File{Decls: []ast.Decl{
		&ast.Package{Name: ast.NewIdent(pkg)},
		&ast.Field{Label: ast.NewIdent("values"), Value: t.Syntax()},
	}}
	return file, astutil.Sanitize(file)
}

// locate finds where the innermost value at offset was written, given the tree's printed form.
func (t *ValueTree) locate(printed ast.Expr, offset int) diag.Place {
	switch printed := printed.(type) {
	case *ast.StructLit:
		if i := indexAt(printed.Elts, offset); i >= 0 && t.Leaf == nil && i < len(t.Fields) {
			if field, ok := printed.Elts[i].(*ast.Field); ok {
				return t.Fields[i].Value.locate(field.Value, offset)
			}
		}
	case *ast.ListLit:
		if i := indexAt(printed.Elts, offset); i >= 0 && t.Leaf == nil && i < len(t.items) {
			return t.items[i].locate(printed.Elts[i], offset)
		}
	}
	return t.At
}

// indexAt finds the node that covers offset, or gives -1.
func indexAt[Node ast.Node](nodes []Node, offset int) int {
	i := sort.Search(len(nodes), func(i int) bool { return offset < nodes[i].End().Offset() })
	if i == len(nodes) || offset < nodes[i].Pos().Offset() {
		return -1
	}
	return i
}

// CompileValues compiles a values.cue alone, and returns its field `values`.
func CompileValues(ctx *cue.Context, text []byte, language string) (cue.Value, error) {
	syntax, err := parsing.ParseAlone("", text, language)
	if err != nil {
		return cue.Value{}, err
	}
	root := ctx.BuildFile(syntax)
	return root.LookupPath(cue.MakePath(cue.Str("values"))), root.Err()
}

// Origins gives a function that turns a place in the tree's printed form, which is the text of
// file, into the place where that value was written. Other places stay as they are.
func (t *ValueTree) Origins(file string, text []byte) func(diag.Place) diag.Place {
	parse := sync.OnceValues(func() (ast.Expr, []int) {
		printed, err := parser.ParseFile(file, text)
		if err != nil {
			return nil, nil
		}
		values := printed.Decls[len(printed.Decls)-1].(*ast.Field)
		return values.Value, values.Pos().File().Lines()
	})
	return func(p diag.Place) diag.Place {
		if p.File != file || p.Given || p.Line == 0 {
			return p
		}
		if values, lines := parse(); p.Line <= len(lines) {
			return t.locate(values, lines[p.Line-1]+p.Column-1)
		}
		return p
	}
}

func (t *ValueTree) Descend(labels []string) *ValueTree {
	for _, label := range labels {
		t = t.Child(label)
	}
	return t
}

// Attribute ties a fault to the user's value. CUE may name a template that the value was passed on
// to, and for a missing field it knows only the schema's line.
func (t *ValueTree) Attribute(d *diag.Diagnostic) {
	labels, inValues := ValuesPath(d.Path)
	if inValues {
		for end := len(labels) - 1; end > 0 && MissingValue.MatchString(d.Message); end-- {
			if parent := t.Descend(labels[:end]); parent != nil && parent.At.Given {
				d.Places = append(d.Places, parent.At)
				return
			}
		}
		return
	}
	if !strings.HasSuffix(d.Message, "field not allowed") {
		return
	}
	for start, label := range d.Path {
		node := t.Descend(d.Path[start+1:])
		if strings.HasSuffix(label, "config") && node != nil && node != t && slices.Contains(d.Places, node.At) {
			d.Path = append([]string{"values"}, d.Path[start+1:]...)
			return
		}
	}
}

// ValuesPath is what follows `values` in a path. Nearly every module passes them on as its config.
func ValuesPath(labels []string) ([]string, bool) {
	for _, start := range [][]string{{"values"}, {"timoni", "instance", "config"}} {
		if len(labels) >= len(start) && slices.Equal(labels[:len(start)], start) {
			return labels[len(start):], true
		}
	}
	return nil, false
}

var MissingValue = regexp.MustCompile(`^(incomplete value|field is required)`)
