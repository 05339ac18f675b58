package describing

import (
	"fmt"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/cue/token"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/loading"
	"timoni-ts/engine/cue/parsing"
)

// configField describes a field of a module's values in the module's own words.
type configField struct {
	Label string `json:"label"`
	// Marker is "?", "!" or empty.
	Marker string `json:"marker"`
	// Types are the module's expressions for the field, without defaults and struct literals.
	Types []string `json:"types"`
	// Kind serves where there is no such expression.
	Kind    string `json:"kind"`
	Default string `json:"default,omitempty"`
	// Comments are the module's own, each a list of lines.
	Comments [][]string    `json:"comments"`
	Children []configField `json:"children"`
}

// Deeper than this, a schema is taken to be recursive.
const mostConfigDepth = 24

func init() { protocol.Register("describeConfig", describeConfig) }

// describeConfig needs no field to be concrete, so it serves modules that have required values.
func describeConfig(spec loading.ModuleSpec) ([]configField, error) {
	p, err := loading.LoadModule(spec, hostfs.Workspace{}, func(cue.Value) error { return nil })
	if err != nil {
		return nil, err
	}
	values := p.Value.LookupPath(cue.ParsePath("values"))
	if !values.Exists() {
		return nil, diag.FailAt("evaluate", nil, "field not found: values")
	}
	return configWalker{spec.Root + "/"}.children(values, nil), nil
}

type configWalker struct{ root string }

func (w configWalker) owns(pos token.Pos) bool {
	rest, inside := strings.CutPrefix(pos.Filename(), w.root)
	return inside && !strings.HasPrefix(rest, "cue.mod/")
}

// children lists v's fields. above holds the declarations on the way here, which ends recursion.
func (w configWalker) children(v cue.Value, above []*ast.Field) []configField {
	fields := []configField{}
	for iter, err := v.Fields(cue.Optional(true)); err == nil && iter.Next(); {
		if field, listed := w.describe(iter.Selector(), iter.Value(), above); listed {
			fields = append(fields, field)
		}
	}
	return fields
}

func (w configWalker) describe(selector cue.Selector, v cue.Value, above []*ast.Field) (configField, bool) {
	field := configField{
		Label:    cue.Str(selector.Unquoted()).String(),
		Types:    []string{},
		Kind:     v.IncompleteKind().String(),
		Comments: [][]string{},
		Children: []configField{},
	}
	optional := selector.ConstraintType() == cue.OptionalConstraint
	if optional {
		field.Marker = "?"
	} else if selector.ConstraintType() == cue.RequiredConstraint {
		field.Marker = "!"
	}

	own := slices.DeleteFunc(parsing.DeclarationsOf(v), func(d *ast.Field) bool { return !w.owns(d.Pos()) })
	starred := false
	for _, declaration := range own {
		starred = starred || hasStar(declaration.Value)
		if rest := typeExpression(declaration.Value); rest != nil {
			if text := oneLine(rest); !slices.Contains(field.Types, text) {
				field.Types = append(field.Types, text)
			}
		}
	}

	isStruct := v.IncompleteKind() == cue.StructKind
	if preset, ok := v.Default(); ok && (starred || !isStruct && !optional) {
		if text := valueText(preset); preset.Validate(cue.Concrete(true)) == nil && text != "{}" {
			field.Default = text
		}
	} else if isConstant(v) && len(own) > 0 {
		field.Default = valueText(v)
		field.Types = []string{field.Default}
	}
	if len(own) == 0 && (optional || field.Default == "") {
		return field, false
	}

	for _, comment := range v.Doc() {
		if w.owns(comment.Pos()) {
			field.Comments = append(field.Comments, strings.Split(strings.TrimSpace(comment.Text()), "\n"))
		}
	}
	recursive := len(above) > mostConfigDepth || slices.ContainsFunc(own, func(d *ast.Field) bool {
		return slices.Contains(above, d)
	})
	if isStruct && field.Default == "" && !recursive {
		field.Children = w.children(v, slices.Concat(above, own))
	}
	return field, true
}

func isConstant(v cue.Value) bool {
	scalar := cue.NullKind | cue.BoolKind | cue.NumberKind | cue.StringKind | cue.BytesKind
	return v.Kind()&scalar != 0 && v.Validate(cue.Concrete(true)) == nil
}

func hasStar(expr ast.Expr) bool {
	switch x := expr.(type) {
	case *ast.ParenExpr:
		return hasStar(x.X)
	case *ast.UnaryExpr:
		return x.Op == token.MUL
	case *ast.BinaryExpr:
		return (x.Op == token.OR || x.Op == token.AND) && (hasStar(x.X) || hasStar(x.Y))
	}
	return false
}

// typeExpression is expr without its default and its struct literals, or nil if nothing is left.
func typeExpression(expr ast.Expr) ast.Expr {
	switch x := expr.(type) {
	case *ast.Alias:
		return typeExpression(x.Expr)
	case *ast.ParenExpr:
		inner := typeExpression(x.X)
		if _, binary := inner.(*ast.BinaryExpr); binary {
			return &ast.ParenExpr{X: inner}
		}
		return inner
	case *ast.UnaryExpr:
		if x.Op == token.MUL {
			return nil
		}
	case *ast.StructLit:
		if slices.ContainsFunc(x.Elts, func(d ast.Decl) bool { return !isPattern(d) }) {
			return nil
		}
	case *ast.BinaryExpr:
		if x.Op != token.OR && x.Op != token.AND {
			break
		}
		left, right := typeExpression(x.X), typeExpression(x.Y)
		if left == nil {
			return right
		} else if right == nil {
			return left
		}
		return &ast.BinaryExpr{X: left, Op: x.Op, Y: right}
	}
	return expr
}

func isPattern(declaration ast.Decl) bool {
	if field, ok := declaration.(*ast.Field); ok {
		_, pattern := field.Label.(*ast.ListLit)
		return pattern
	}
	return false
}

func valueText(v cue.Value) string {
	if text, err := v.String(); err == nil {
		return ast.NewString(text).Value
	}
	return oneLine(v.Syntax(cue.Final(), cue.Attributes(false)))
}

func oneLine(node ast.Node) string {
	text, err := format.Node(node)
	if err != nil {
		return fmt.Sprint(node)
	}
	return parsing.JoinLines(string(text))
}
