package merging

import (
	"fmt"
	"slices"
	"strconv"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/cue/parser"

	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/parsing"
)

// TreeNode is ValueNode in src/engine/cue/layer.ts.
type TreeNode struct {
	Kind     string      `json:"kind"`
	Text     string      `json:"text"`
	At       *diag.Place `json:"at,omitempty"`
	Secret   bool        `json:"secret,omitempty"`
	Replace  bool        `json:"replace,omitempty"`
	Fields   []NodeField `json:"fields,omitzero"`
	Items    []*TreeNode `json:"items,omitzero"`
	Elements []struct {
		Index int
		Value *TreeNode
	} `json:"elements,omitempty"`
}

type NodeField struct {
	Name  string    `json:"name"`
	Value *TreeNode `json:"value"`
}

// edit is what a node does in place of merging. With neither unset nor elements, it replaces.
type edit struct {
	unset    bool
	elements []element
}

type element struct {
	index int
	value *ValueTree
}

// root reads all of a layer. Plain data is compiled too, so that it merges in the order of a file.
func (n *TreeNode) root(ctx *cue.Context, at diag.Place) (*ValueTree, error) {
	at.Secret = at.Secret && !n.marksSecrets()
	tree, err := n.values(ctx, at)
	if err != nil || tree.hasEdits() {
		return tree, err
	}
	if text, err := format.Node(tree.Syntax()); err == nil {
		if source, err := CompileValues(ctx, append([]byte("values: "), text...), ""); err == nil {
			tree.Source = source
		}
	}
	return tree, nil
}

func (n *TreeNode) marksSecrets() bool {
	return n.Secret || slices.ContainsFunc(n.Items, (*TreeNode).marksSecrets) ||
		slices.ContainsFunc(n.Fields, func(f NodeField) bool { return f.Value.marksSecrets() })
}

func (n *TreeNode) values(ctx *cue.Context, at diag.Place) (tree *ValueTree, err error) {
	if n.At != nil {
		at.File, at.Line, at.Column = n.At.File, n.At.Line, n.At.Column
	}
	at.Secret = at.Secret || n.Secret
	tree = &ValueTree{At: at}
	child := func(node *TreeNode) *ValueTree {
		value, fault := node.values(ctx, at)
		if fault != nil {
			err = fault
		}
		return value
	}
	switch n.Kind {
	case "struct":
		tree.Kind = cue.StructKind
		for _, field := range n.Fields {
			tree.Fields = append(tree.Fields, treeField{Name: field.Name, Value: child(field.Value)})
		}
	case "list", "elements":
		tree.Kind = cue.ListKind
		for _, item := range n.Items {
			tree.items = append(tree.items, child(item))
		}
		if n.Kind == "elements" {
			tree.Leaves(func(leaf *ValueTree) { leaf.Preset, leaf.At.Secret = true, false })
			tree.edit = &edit{}
			for _, e := range n.Elements {
				tree.edit.elements = append(tree.edit.elements, element{e.Index, child(e.Value)})
			}
		}
	case "unset":
		tree.edit = &edit{unset: true}
	case "string":
		tree.Kind, tree.Leaf = cue.StringKind, stringLiteral(n.Text)
	case "expression":
		v, err := CompileValues(ctx, []byte("values: "+n.Text), "")
		if err != nil {
			return nil, parsing.TextFailure(err, at)
		}
		tree = treeOf(v, at)
		tree.Leaves(func(leaf *ValueTree) { leaf.At = at })
		tree.At = at
	default:
		expr, err := parser.ParseExpr("", n.Text)
		if err != nil || !isLiteral(expr) {
			return nil, diag.FailAt("values", &at, "the value is no number, boolean or null")
		}
		tree.Kind, tree.Leaf = cue.NumberKind|cue.BoolKind|cue.NullKind, expr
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
func (t *ValueTree) hasEdits() bool {
	if t.edit != nil {
		return t.edit.unset || t.edit.elements != nil
	}
	return slices.ContainsFunc(t.Fields, func(f treeField) bool { return f.Value.hasEdits() })
}

func (m *Merger) applyEdit(earlier, later *ValueTree, path []string) *ValueTree {
	if later.edit.unset {
		return nil
	}
	result := &ValueTree{Kind: later.Kind, At: later.At, Fields: later.Fields, items: later.items, Leaf: later.Leaf}
	if later.edit.elements == nil {
		return result
	}
	if earlier.Kind == cue.ListKind {
		result.items = earlier.items
	}
	result.items = slices.Clone(result.items)
	for _, e := range later.edit.elements {
		at := append(path, strconv.Itoa(e.index))
		removes := e.value.edit != nil && e.value.edit.unset
		if count := len(result.items); e.index > count || removes && e.index == count {
			m.Clashes = append(m.Clashes, diag.Diagnostic{
				Message: fmt.Sprintf("the index is out of range, since the list has %d element(s)", count),
				Path:    slices.Clone(at),
				Places:  []diag.Place{e.value.At},
				Fix:     fmt.Sprintf("indexes start at 0, and [%d] adds an element", count),
			})
			break
		} else if e.index == count {
			result.items = append(result.items, nil)
		}
		item := m.merge(result.items[e.index], e.value, at)
		if item == nil {
			item = &ValueTree{Kind: cue.StructKind, At: e.value.At}
		}
		if result.items[e.index] = item; removes {
			result.items = slices.Delete(result.items, e.index, e.index+1)
		}
	}
	return result
}
