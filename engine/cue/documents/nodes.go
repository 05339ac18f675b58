package documents

import (
	"strconv"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/format"

	"timoni-ts/engine/cue/cuejson"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/merging"
)

// valuesDepth is that of an instance's fields: bundle.instances.NAME.values.
const valuesDepth = 2

// appendNode encodes v as a DocumentNode (src/engine/cue/document.ts). Within an instance's values a
// default stays a default, since the module's schema may rule it out; elsewhere it is resolved.
func (d *document) appendNode(out []byte, v cue.Value, depth int, inValues bool) []byte {
	out = append(out, '{')
	if at := d.placeOfValue(v); at != nil {
		shown := d.show(*at)
		out = cuejson.AppendString(append(out, `"at":{"file":`...), shown.File)
		out = strconv.AppendInt(append(out, `,"line":`...), int64(shown.Line), 10)
		out = strconv.AppendInt(append(out, `,"column":`...), int64(shown.Column), 10)
		out = append(out, "},"...)
	}
	leaf := func(kind, text string) []byte {
		return append(cuejson.AppendString(append(out, `"kind":"`+kind+`","text":`...), text), '}')
	}
	chosen, hasDefault := v.Default()
	kind := chosen.Kind()
	if inValues && (kind == cue.BytesKind || hasDefault && !needsImports(v)) {
		text, err := format.Node(merging.LeafOf(v))
		if err != nil || v.Validate(cue.Concrete(true), cue.Final()) != nil {
			return leaf("unknown", "")
		}
		return leaf("expression", string(text))
	}
	switch kind {
	case cue.StructKind:
		fields, err := chosen.Fields(cue.Optional(true))
		if err != nil {
			break
		}
		out = append(out, `"kind":"struct","fields":[`...)
		for start := len(out); fields.Next(); {
			label := fields.Selector()
			if label.ConstraintType() == cue.OptionalConstraint {
				continue
			}
			if len(out) > start {
				out = append(out, ',')
			}
			out = append(cuejson.AppendString(append(out, `{"name":`...), label.Unquoted()), `,"value":`...)
			if label.ConstraintType() == cue.RequiredConstraint {
				out = append(out, `{"kind":"unknown","text":""}}`...)
				continue
			}
			within := inValues || depth == valuesDepth && label.Unquoted() == "values"
			out = append(d.appendNode(out, fields.Value(), depth+1, within), '}')
		}
		return append(out, "]}"...)
	case cue.ListKind:
		items, err := chosen.List()
		if err != nil {
			break
		}
		out = append(out, `"kind":"list","items":[`...)
		for start := len(out); items.Next(); {
			if len(out) > start {
				out = append(out, ',')
			}
			out = d.appendNode(out, items.Value(), depth+1, inValues)
		}
		return append(out, "]}"...)
	case cue.StringKind:
		if text, err := chosen.String(); err == nil {
			return leaf("string", text)
		}
	case cue.BottomKind:
	default:
		if text, err := format.Node(chosen.Syntax(cue.Final())); err == nil {
			return leaf("literal", string(text))
		}
	}
	return leaf("unknown", "")
}

// needsImports holds for a value such as *"a" | strings.MinRunes(1), which cannot be passed on as text.
func needsImports(v cue.Value) bool {
	file, ok := v.Eval().Syntax().(*ast.File)
	return ok && len(file.Preamble()) > 0
}

// placeOfValue prefers, of a field's declarations, the one that makes it concrete.
func (d *document) placeOfValue(v cue.Value) *diag.Place {
	at := diag.PlaceOf(v.Pos())
	if at != nil && at.File != schemaFile {
		return at
	}
	at = nil
	if op, parts := v.Expr(); op == cue.AndOp {
		for _, part := range parts {
			if p := diag.PlaceOf(part.Pos()); p != nil && p.File != schemaFile && (at == nil || part.Kind()&cue.StringKind != 0) {
				at = p
			}
		}
	}
	return at
}

// appendLabels adds the labels of the fields that decls plainly declare at a path.
func appendLabels(labels []string, decls []ast.Decl, path ...string) []string {
	for _, decl := range decls {
		field, ok := decl.(*ast.Field)
		if !ok {
			continue
		}
		name, _, err := ast.LabelName(field.Label)
		if inner, ok := field.Value.(*ast.StructLit); ok && len(path) > 0 && name == path[0] {
			labels = appendLabels(labels, inner.Elts, path[1:]...)
		} else if len(path) == 0 && err == nil {
			labels = append(labels, name)
		}
	}
	return labels
}
