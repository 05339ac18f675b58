package diag

import (
	"regexp"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/token"
)

// CUE places an error where the clashing values were written, which may be in a vendored schema
// alone. This file finds the lines of the module's own files that lead there.

// Looking through a value's parts evaluates them again, so only the first faults get it.
const mostTracedFaults = 40

const mostReferences = 12

var circular = regexp.MustCompile(`cycle|non-concrete value`)

// AddOwnPlaces puts first the line that sets the field at fault, and words two common mistakes:
// a field that refers to itself, and defaults that conflict.
func AddOwnPlaces(f *Failure, root cue.Value) {
	// The fault itself matters more than its place, should the evaluator fail on a broken value.
	defer func() { _ = recover() }()
	for i := range f.Diagnostics[:min(len(f.Diagnostics), mostTracedFaults)] {
		d := &f.Diagnostics[i]
		if len(d.Path) == 0 || strings.HasSuffix(d.Message, "field not allowed") {
			continue
		}
		v := LookupLabels(root, d.Path)
		undecided := strings.HasPrefix(d.Message, "incomplete value")
		if undecided && strings.Contains(d.Message, " | ") && d.blameDefaults(v) {
			continue
		}
		fields := ownFields(v)
		if (undecided || circular.MatchString(d.Message)) && d.blameSelfReference(fields) {
			continue
		}
		switch isValue := d.Path[0] == "values" || slices.Contains(d.Path, "config"); {
		case !slices.ContainsFunc(d.Places, Place.isOwn):
			d.lead(ownPlace(root, d.Path))
		case !isValue && len(fields) > 0 && strings.Contains(d.Message, "conflicting values"):
			d.lead(PlaceOf(fields[0].Value.Pos()))
		}
	}
}

// WrittenAt lists where the value at a path was written: the module's line that sets it, then the
// lines that this one refers to. For a missing field, it is the nearest parent's line.
func WrittenAt(root cue.Value, labels []string) []Place {
	places := []Place{}
	if at := ownPlace(root, labels); at != nil {
		places = append(places, *at)
	}
	eachSource(LookupLabels(root, labels), true, func(field *ast.Field) {
		if at := PlaceOf(field.Value.Pos()); at != nil && at.isOwn() && !slices.Contains(places, *at) {
			places = append(places, *at)
		}
	})
	return places
}

func (p Place) isOwn() bool {
	return strings.HasPrefix(p.File, "/module/") && !strings.Contains(p.File, "/cue.mod/") &&
		!strings.HasSuffix(p.File, "/timoni.schema.cue")
}

func (d *Diagnostic) lead(at *Place) {
	if at != nil {
		d.Places = append([]Place{*at}, slices.DeleteFunc(d.Places, func(p Place) bool { return p == *at })...)
	}
}

// ownPlace is the innermost line of the module's own on the way to a field.
func ownPlace(root cue.Value, labels []string) *Place {
	for end := len(labels); end > 0; end-- {
		v := LookupLabels(root, labels[:end])
		if fields := ownFields(v); len(fields) > 0 {
			return PlaceOf(fields[0].Value.Pos())
		}
		// An element of a list has no field.
		for _, part := range partsOf(v) {
			if source := part.Source(); source != nil {
				if at := PlaceOf(source.Pos()); at != nil && at.isOwn() {
					return at
				}
			}
		}
	}
	return nil
}

func partsOf(v cue.Value) []cue.Value {
	if _, alone := v.Source().(*ast.Field); !alone {
		if op, parts := v.Expr(); op == cue.AndOp {
			return parts
		}
	}
	return []cue.Value{v}
}

// ownFields lists the declarations of v in the module's own files.
func ownFields(v cue.Value) (fields []*ast.Field) {
	eachSource(v, false, func(field *ast.Field) {
		if at := PlaceOf(field.Pos()); at != nil && at.isOwn() {
			fields = append(fields, field)
		}
	})
	return fields
}

// eachSource visits the declarations of v once each, and with follow those that they refer to.
func eachSource(v cue.Value, follow bool, visit func(*ast.Field)) {
	seen := map[*ast.Field]bool{}
	budget := mostReferences
	var walk func(cue.Value)
	var walkReferences func(cue.Value, int)
	walk = func(v cue.Value) {
		for _, part := range partsOf(v) {
			if field, ok := part.Source().(*ast.Field); ok && !seen[field] {
				seen[field] = true
				if visit(field); follow {
					walkReferences(part, 0)
				}
			}
		}
	}
	walkReferences = func(v cue.Value, depth int) {
		if from, path := v.ReferencePath(); len(path.Selectors()) > 0 {
			if budget--; budget >= 0 {
				walk(from.LookupPath(path))
			}
		} else if op, operands := v.Expr(); op == cue.AndOp && depth < 3 {
			for _, operand := range operands {
				walkReferences(operand, depth+1)
			}
		}
	}
	if v.Exists() || v.Source() != nil {
		walk(v)
	}
}

// walkExpression visits an expression, but not the structs and lists in it.
func walkExpression(expr ast.Expr, visit func(ast.Node) bool) {
	ast.Walk(expr, func(node ast.Node) bool {
		switch node.(type) {
		case *ast.StructLit, *ast.ListLit:
			return false
		}
		return visit(node)
	}, nil)
}

func (d *Diagnostic) blameDefaults(v cue.Value) bool {
	var defaults []Place
	eachSource(v, true, func(field *ast.Field) {
		marked := false
		walkExpression(field.Value, func(node ast.Node) bool {
			if unary, ok := node.(*ast.UnaryExpr); ok && unary.Op == token.MUL && !marked {
				if at := PlaceOf(unary.Pos()); at != nil {
					defaults, marked = append(defaults, *at), true
				}
			}
			return true
		})
	})
	if len(defaults) < 2 {
		return false
	}
	d.Places = defaults
	d.Message = "two defaults conflict, so neither counts:" + strings.TrimPrefix(d.Message, "incomplete value")
	d.Fix = "keep only one of the defaults marked with *, or write a plain value in place of one"
	return true
}

func (d *Diagnostic) blameSelfReference(fields []*ast.Field) (found bool) {
	for _, field := range fields {
		walkExpression(field.Value, func(node ast.Node) bool {
			start, labels := referenceOf(node)
			if start == nil || start.Node == nil || found {
				return !found
			}
			tail := d.Path[max(0, len(d.Path)-len(labels)):]
			encloses := start.Node.Pos().Filename() == start.Pos().Filename() &&
				start.Node.Pos().Offset() <= start.Pos().Offset() && start.Pos().Offset() < start.Node.End().Offset()
			if found = start.Node == ast.Node(field.Value) || encloses && slices.Equal(tail, labels); found {
				d.lead(PlaceOf(start.Pos()))
				d.Message = "the field refers to itself, because " + start.Name + " means the nearest field of that name"
				d.Fix = `to reach an outer ` + start.Name + `, quote the inner label: "` + start.Name + `": ...`
			}
			return false
		})
	}
	return found
}

// referenceOf takes a.b.c apart. It gives nil for any other expression.
func referenceOf(node ast.Node) (*ast.Ident, []string) {
	switch node := node.(type) {
	case *ast.Ident:
		return node, []string{node.Name}
	case *ast.SelectorExpr:
		start, labels := referenceOf(node.X)
		name, _, _ := ast.LabelName(node.Sel)
		return start, append(labels, name)
	}
	return nil, nil
}
