package main

import (
	"strconv"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/ast/astutil"
	"cuelang.org/go/cue/literal"
	"cuelang.org/go/cue/token"
)

// valueTree is values as plain structure, each with the place where it was written.
type valueTree struct {
	kind   cue.Kind
	at     place
	fields []treeField
	items  []*valueTree
	// leaf is set for all but plain structs and closed lists: scalars, types, disjunctions. Where
	// such a value defaults to a struct or list, fields or items hold that default.
	leaf ast.Expr
	// source is the value that a layer's root was read from, if it was read from text.
	source cue.Value
	// edit is set in a layer that does more than give a value here.
	edit *edit
	// preset marks a part of a default list that was copied so that an element could be changed.
	preset bool
}

type treeField struct {
	name     string
	required bool
	value    *valueTree
}

// rootOf is treeOf for all of a layer, which is compiled without a file name (see order.go).
func rootOf(v cue.Value, at place) *valueTree {
	tree := treeOf(v, at)
	tree.source = v
	return tree
}

// treeOf takes the regular fields of v. A value without a position of its own gets its parent's.
func treeOf(v cue.Value, at place) *valueTree {
	if own := placeOf(v.Pos()); own != nil {
		at.Line, at.Column = own.Line, own.Column
	}
	tree := &valueTree{kind: v.IncompleteKind(), at: at}
	chosen, hasDefault := v.Default()
	plain := !hasDefault && v.Kind() == tree.kind
	switch {
	case chosen.Kind() == cue.StructKind:
		for fields, _ := chosen.Fields(cue.Optional(true)); fields != nil && fields.Next(); {
			if label := fields.Selector(); label.ConstraintType() != cue.OptionalConstraint {
				required := label.ConstraintType() == cue.RequiredConstraint
				tree.fields = append(tree.fields, treeField{label.Unquoted(), required, treeOf(fields.Value(), at)})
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
		tree.leaf = leafOf(v)
	}
	return tree
}

func leafOf(v cue.Value) ast.Expr {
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

// child is the field or element that a label in an error's path names, if there is one.
func (t *valueTree) child(label string) *valueTree {
	if t == nil {
		return nil
	}
	if index, err := strconv.Atoi(label); err == nil && index < len(t.items) {
		return t.items[index]
	}
	if name, err := literal.Unquote(label); err == nil {
		label = name
	}
	for _, field := range t.fields {
		if field.name == label {
			return field.value
		}
	}
	return nil
}

// replacing is a copy of the tree with what swap gives in place of a node. swap returns the node
// itself to have its children asked, and nil to remove a field.
func (t *valueTree) replacing(swap func(*valueTree) *valueTree) *valueTree {
	if other := swap(t); other != t || t.leaf != nil {
		return other
	}
	copied := &valueTree{kind: t.kind, at: t.at}
	for _, field := range t.fields {
		if field.value = field.value.replacing(swap); field.value != nil {
			copied.fields = append(copied.fields, field)
		}
	}
	for _, item := range t.items {
		if item = item.replacing(swap); item == nil {
			item = anything()
		}
		copied.items = append(copied.items, item)
	}
	return copied
}

func anything() *valueTree { return &valueTree{kind: cue.TopKind, leaf: ast.NewIdent("_")} }

// leaves visits the scalars and expressions of the tree.
func (t *valueTree) leaves(visit func(*valueTree)) {
	if t.leaf != nil {
		visit(t)
	}
	for _, field := range t.fields {
		field.value.leaves(visit)
	}
	for _, item := range t.items {
		item.leaves(visit)
	}
}

func stringLiteral(text string) ast.Expr {
	return ast.NewLit(token.STRING, literal.String.Quote(text))
}

func (t *valueTree) syntax() ast.Expr {
	if t.leaf != nil {
		return t.leaf
	}
	if t.kind == cue.ListKind {
		list := ast.NewList()
		for _, item := range t.items {
			list.Elts = append(list.Elts, item.syntax())
		}
		return list
	}
	s := &ast.StructLit{Lbrace: token.NoSpace.Pos()}
	for _, f := range t.fields {
		// Quoted, so that a field named "string" or "int" captures no reference.
		field := &ast.Field{Label: stringLiteral(f.name).(ast.Label), Value: f.value.syntax()}
		if f.required {
			field.Constraint = token.NOT
		}
		ast.SetRelPos(field, token.Newline)
		s.Elts = append(s.Elts, field)
	}
	return s
}

// syntaxFile is the tree as the field `values` of a file in a package.
func (t *valueTree) syntaxFile(pkg string) (*ast.File, error) {
	file := &ast.File{Decls: []ast.Decl{
		&ast.Package{Name: ast.NewIdent(pkg)},
		&ast.Field{Label: ast.NewIdent("values"), Value: t.syntax()},
	}}
	return file, astutil.Sanitize(file)
}

// locate finds where the innermost value at offset was written, given the tree's printed form.
func (t *valueTree) locate(printed ast.Expr, offset int) place {
	within := func(n ast.Node) bool { return n.Pos().Offset() <= offset && offset < n.End().Offset() }
	switch printed := printed.(type) {
	case *ast.StructLit:
		for i, decl := range printed.Elts {
			if field, ok := decl.(*ast.Field); ok && t.leaf == nil && i < len(t.fields) && within(field) {
				return t.fields[i].value.locate(field.Value, offset)
			}
		}
	case *ast.ListLit:
		for i, item := range printed.Elts {
			if t.leaf == nil && i < len(t.items) && within(item) {
				return t.items[i].locate(item, offset)
			}
		}
	}
	return t.at
}
