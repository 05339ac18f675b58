package documents

import (
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/token"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/diag"
)

// tracedField says where a field of an instance's module gets its text: Traced in src/engine/cue/document.ts.
type tracedField struct {
	// Kind is "absent", "literal", "injected", "computed" or "repeated".
	Kind string `json:"kind"`
	Text string `json:"text"`
	// Policy is what follows "update:" in the nearest such attribute on the way to the literal.
	Policy *string     `json:"policy,omitempty"`
	At     *diag.Place `json:"at,omitempty"`
	// For a literal: its file in the workspace or among the given ones, and its span in bytes.
	Path  string `json:"path"`
	Given int    `json:"given"`
	Start int    `json:"start"`
	End   int    `json:"end"`
}

type tracedModule struct {
	Instance string      `json:"instance"`
	URL      tracedField `json:"url"`
	Version  tracedField `json:"version"`
	Digest   tracedField `json:"digest"`
}

func init() { protocol.Register("traceModules", traceModules) }

// traceModules follows each instance's URL, version and digest back to the literals that set them.
func traceModules(spec documentSpec) ([]tracedModule, error) {
	d, err := loadDocument(spec, false)
	if err != nil {
		return nil, err
	}
	if err := d.root.Validate(); err != nil {
		return nil, d.fail("evaluate", err)
	}
	instances, err := d.root.LookupPath(cue.ParsePath("bundle.instances")).Fields()
	if err != nil {
		return nil, d.fail("evaluate", err)
	}
	modules := []tracedModule{}
	for instances.Next() {
		trace := func(name string) tracedField {
			return d.trace(instances.Value().LookupPath(cue.MakePath(cue.Str("module"), cue.Str(name))))
		}
		modules = append(modules, tracedModule{instances.Selector().Unquoted(), trace("url"), trace("version"), trace("digest")})
	}
	return modules, nil
}

const longestTrace = 64

func (d *document) trace(v cue.Value) tracedField {
	t := tracedField{Kind: "absent", Given: -1}
	if !v.Exists() {
		return t
	}
	t.Text, _ = v.String()
	for range longestTrace {
		for _, attribute := range v.Attributes(cue.FieldAttr) {
			if attribute.Name() != "timoni" {
				continue
			}
			body := attribute.Contents()
			if strings.HasPrefix(body, "runtime:") || strings.HasPrefix(body, "output:") {
				t.Kind = "injected"
				return t
			}
			if policy, ok := strings.CutPrefix(body, "update:"); ok && t.Policy == nil {
				t.Policy = &policy
			}
		}
		parts := valueGivers(v)
		if len(parts) == 0 {
			return t
		}
		t.Kind = "computed"
		if at := diag.PlaceOf(parts[0].Pos()); at != nil {
			shown := d.show(*at)
			t.At = &shown
		}
		if len(parts) > 1 {
			t.Kind = "repeated"
			return t
		}
		if root, path := parts[0].ReferencePath(); root.Exists() {
			v = root.LookupPath(path)
			continue
		}
		source := parts[0].Source()
		if field, ok := source.(*ast.Field); ok {
			source = field.Value
		}
		if text, ok := source.(*ast.BasicLit); ok && text.Kind == token.STRING && isWritten(parts[0]) {
			t.Kind, t.Path = "literal", text.Pos().Filename()
			t.Given, t.Start, t.End = d.givenIndex(t.Path), text.Pos().Offset(), text.End().Offset()
		}
		return t
	}
	return t
}

// isWritten tells a literal from an expression, such as a choice, that merely comes to one.
func isWritten(v cue.Value) bool {
	op, _ := v.Expr()
	_, hasDefault := v.Default()
	return op == cue.NoOp && !hasDefault
}

// valueGivers lists what gives a field a value, leaving out types and the schema's default.
func valueGivers(v cue.Value) (parts []cue.Value) {
	if root, _ := v.ReferencePath(); !root.Exists() {
		if op, all := v.Expr(); op == cue.AndOp {
			for _, part := range all {
				parts = append(parts, valueGivers(part)...)
			}
			return parts
		}
	}
	_, hasDefault := v.Default()
	root, _ := v.ReferencePath()
	if v.Pos().Filename() == schemaFile || !v.IsConcrete() && !hasDefault && !root.Exists() && v.Err() == nil {
		return nil
	}
	return []cue.Value{v}
}
