package main

import (
	"fmt"
	"slices"
	"strconv"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/cue/parser"
)

// treeNode is ValueNode in src/engine/cue/layer.ts.
type treeNode struct {
	Kind     string      `json:"kind"`
	Text     string      `json:"text"`
	At       *place      `json:"at,omitempty"`
	Secret   bool        `json:"secret,omitempty"`
	Replace  bool        `json:"replace,omitempty"`
	Fields   []nodeField `json:"fields,omitzero"`
	Items    []*treeNode `json:"items,omitzero"`
	Elements []struct {
		Index int
		Value *treeNode
	} `json:"elements,omitempty"`
}

type nodeField struct {
	Name  string    `json:"name"`
	Value *treeNode `json:"value"`
}

// edit is what a node does in place of merging. With neither unset nor elements, it replaces.
type edit struct {
	unset    bool
	elements []element
}

type element struct {
	index int
	value *valueTree
}

// root reads all of a layer. Plain data is compiled too, so that it merges in the order of a file.
func (n *treeNode) root(ctx *cue.Context, at place) (*valueTree, error) {
	at.Secret = at.Secret && !n.marksSecrets()
	tree, err := n.values(ctx, at)
	if err != nil || tree.hasEdits() {
		return tree, err
	}
	if text, err := format.Node(tree.syntax()); err == nil {
		if source, err := compileValues(ctx, append([]byte("values: "), text...), ""); err == nil {
			tree.source = source
		}
	}
	return tree, nil
}

func (n *treeNode) marksSecrets() bool {
	return n.Secret || slices.ContainsFunc(n.Items, (*treeNode).marksSecrets) ||
		slices.ContainsFunc(n.Fields, func(f nodeField) bool { return f.Value.marksSecrets() })
}

func (n *treeNode) values(ctx *cue.Context, at place) (tree *valueTree, err error) {
	if n.At != nil {
		at.File, at.Line, at.Column = n.At.File, n.At.Line, n.At.Column
	}
	at.Secret = at.Secret || n.Secret
	tree = &valueTree{at: at}
	child := func(node *treeNode) *valueTree {
		value, fault := node.values(ctx, at)
		if fault != nil {
			err = fault
		}
		return value
	}
	switch n.Kind {
	case "struct":
		tree.kind = cue.StructKind
		for _, field := range n.Fields {
			tree.fields = append(tree.fields, treeField{name: field.Name, value: child(field.Value)})
		}
	case "list", "elements":
		tree.kind = cue.ListKind
		for _, item := range n.Items {
			tree.items = append(tree.items, child(item))
		}
		if n.Kind == "elements" {
			tree.leaves(func(leaf *valueTree) { leaf.preset, leaf.at.Secret = true, false })
			tree.edit = &edit{}
			for _, e := range n.Elements {
				tree.edit.elements = append(tree.edit.elements, element{e.Index, child(e.Value)})
			}
		}
	case "unset":
		tree.edit = &edit{unset: true}
	case "string":
		tree.kind, tree.leaf = cue.StringKind, stringLiteral(n.Text)
	case "expression":
		v, err := compileValues(ctx, []byte("values: "+n.Text), "")
		if err != nil {
			return nil, textFailure(err, at)
		}
		tree = treeOf(v, at)
		tree.leaves(func(leaf *valueTree) { leaf.at = at })
		tree.at = at
	default:
		expr, err := parser.ParseExpr("", n.Text)
		if err != nil || !isLiteral(expr) {
			return nil, failAt("values", &at, "the value is no number, boolean or null")
		}
		tree.kind, tree.leaf = cue.NumberKind|cue.BoolKind|cue.NullKind, expr
	}
	if n.Replace && tree.edit == nil {
		tree.edit = &edit{}
	}
	return tree, err
}

func isLiteral(expr ast.Expr) bool {
	if signed, ok := expr.(*ast.UnaryExpr); ok {
		expr = signed.X
	}
	_, ok := expr.(*ast.BasicLit)
	return ok
}

// hasEdits tells whether a tree removes fields or patches lists, and so is no value by itself.
func (t *valueTree) hasEdits() bool {
	if t.edit != nil {
		return t.edit.unset || t.edit.elements != nil
	}
	return slices.ContainsFunc(t.fields, func(f treeField) bool { return f.value.hasEdits() })
}

func (m *merger) applyEdit(earlier, later *valueTree, path []string) *valueTree {
	if later.edit.unset {
		return nil
	}
	result := &valueTree{kind: later.kind, at: later.at, fields: later.fields, items: later.items, leaf: later.leaf}
	if later.edit.elements == nil {
		return result
	}
	if earlier.kind == cue.ListKind {
		result.items = earlier.items
	}
	result.items = slices.Clone(result.items)
	for _, e := range later.edit.elements {
		at := append(path, strconv.Itoa(e.index))
		removes := e.value.edit != nil && e.value.edit.unset
		if count := len(result.items); e.index > count || removes && e.index == count {
			m.clashes = append(m.clashes, diagnostic{
				Message: fmt.Sprintf("the index is out of range, since the list has %d element(s)", count),
				Path:    slices.Clone(at),
				Places:  []place{e.value.at},
				Fix:     fmt.Sprintf("indexes start at 0, and [%d] adds an element", count),
			})
			break
		} else if e.index == count {
			result.items = append(result.items, nil)
		}
		item := m.merge(result.items[e.index], e.value, at)
		if item == nil {
			item = &valueTree{kind: cue.StructKind, at: e.value.at}
		}
		if result.items[e.index] = item; removes {
			result.items = slices.Delete(result.items, e.index, e.index+1)
		}
	}
	return result
}
