// Package describing describes a module's values: their schema, defaults and origins.
package describing

import (
	"cmp"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/build"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/token"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/loading"
	"timoni-ts/engine/cue/merging"
)

// valuesSchema is ValuesSchema in src/engine/cue/values.ts.
type valuesSchema struct {
	Kinds       []string          `json:"kinds,omitempty"`
	Fields      []schemaField     `json:"fields,omitempty"`
	Others      *valuesSchema     `json:"others,omitempty"`
	Items       *valuesSchema     `json:"items,omitempty"`
	Default     *merging.TreeNode `json:"default,omitempty"`
	Choices     []string          `json:"choices,omitempty"`
	Enumerated  []string          `json:"enumerated,omitempty"`
	Rules       []schemaRule      `json:"rules,omitempty"`
	Description string            `json:"description,omitempty"`
	Conditional bool              `json:"conditional,omitempty"`
}

type schemaField struct {
	Name     string        `json:"name"`
	Required bool          `json:"required,omitempty"`
	Schema   *valuesSchema `json:"schema"`
}

type schemaRule struct {
	Name     string `json:"name"`
	Argument string `json:"argument,omitempty"`
}

type schemaRequest struct {
	loading.ModuleSpec
	Detail, WithValues bool
}

type schemaResponse struct {
	Schema *valuesSchema `json:"schema"`
	Files  []string      `json:"files"`
}

func init() { protocol.Register("describeValues", describeValues) }

func describeValues(request schemaRequest) (r schemaResponse, err error) {
	var p loading.LoadedPackage
	if request.WithValues {
		request.ValuesOnly = true
		p, err = loading.LoadModule(request.ModuleSpec, hostfs.Workspace{}, acceptAll)
	} else if p, err = loadBlank(request.PackageSpec); err != nil {
		// The rest of the package may need something else that values.cue declares.
		p, err = loading.LoadWithValues(request.PackageSpec, hostfs.Workspace{}, nil, acceptAll)
	}
	if err != nil {
		return r, err
	}
	walker := schemaWalker{detail: request.Detail, guarded: map[token.Pos]bool{}}
	if request.Detail {
		loading.EachInstance(p.Instance, walker.noteConditions)
	}
	r.Schema, r.Files = walker.describe(p.Value.LookupPath(configPath(p.Value)), nil), p.Files()
	ctx := cuecontext.New()
	if own, err := loading.ReadModuleValues(ctx, request.PackageSpec); err == nil {
		r.Schema.addPresets(ctx, own)
	}
	return r, nil
}

// loadBlank loads a package without its values.cue, whose data would hide the types. Templates are
// evaluated only if `values` has no schema of its own, and so may get one from them.
func loadBlank(spec loading.PackageSpec) (p loading.LoadedPackage, err error) {
	for _, spec.ValuesOnly = range []bool{true, false} {
		p, err = loading.LoadWithValues(spec, hostfs.Workspace{}, &merging.ValueTree{Kind: cue.StructKind}, acceptAll)
		if err != nil {
			break
		}
		if fields, _ := p.Value.LookupPath(cue.ParsePath("values")).Fields(cue.Optional(true)); fields != nil && fields.Next() {
			break
		}
	}
	return p, err
}

type schemaWalker struct {
	detail bool
	// guarded holds the fields that are declared beside a comprehension.
	guarded map[token.Pos]bool
}

func (w schemaWalker) noteConditions(instance *build.Instance) {
	for _, file := range instance.Files {
		if strings.Contains(file.Filename, "/cue.mod/gen/") {
			continue
		}
		ast.Walk(file, nil, func(n ast.Node) {
			s, ok := n.(*ast.StructLit)
			if ok && slices.ContainsFunc(s.Elts, func(d ast.Decl) bool { _, ok := d.(*ast.Comprehension); return ok }) {
				for _, decl := range s.Elts {
					w.guarded[decl.Pos()] = true
				}
			}
		})
	}
}

// declaration tells fields apart. In `a: b: 1` both can have the same position.
type declaration struct {
	label string
	pos   token.Pos
}

// Deeper than this, a schema is taken to be recursive.
const mostSchemaDepth = 24

// describe merges the branches of a disjunction. above holds the fields on the way here.
func (w schemaWalker) describe(v cue.Value, above []declaration) *valuesSchema {
	s := &valuesSchema{}
	if w.detail {
		s.Description = descriptionOf(v)
	}
	// Within a disjunction CUE may flag an optional field as not allowed, though it can be set.
	if v.Exists() && v.IncompleteKind() == cue.BottomKind {
		if alone := v.Context().CompileString("_").Unify(v); alone.IncompleteKind() != cue.BottomKind {
			v = alone
		}
	}
	if preset, ok := v.Default(); ok || v.Kind()&(cue.StructKind|cue.ListKind) == 0 {
		if text := concreteJSON(preset); text != "" && text != "[]" && text != "{}" {
			s.Default = nodeOf(preset)
		}
	}
	kind := kindOf(v, 0)
	if kind == cue.BottomKind || kind == cue.TopKind || len(above) > mostSchemaDepth {
		return s
	}
	s.Kinds = kindNames(kind)
	branches := branchesOf(v)
	free, constrained := cue.BottomKind, cue.BottomKind
	for _, branch := range branches {
		own := kindOf(branch, 0)
		switch {
		case own == cue.StructKind:
			w.addFields(s, branch, above, free&own != 0)
		case own == cue.ListKind:
			if item := branch.LookupPath(cue.MakePath(cue.AnyIndex)); item.Exists() && s.Items == nil {
				s.Items = w.describe(item, append(above, declaration{}))
			}
		// A lone value may be computed from other fields, and change with them.
		case branch.IsConcrete() && len(branches) > 1:
			s.Choices = append(s.Choices, concreteJSON(branch))
			continue
		}
		// A rule of one branch does not hold for another of the same kind.
		if w.detail && free&own == 0 {
			rules := rulesOf(branch)
			if s.Rules = append(s.Rules, rules...); len(rules) > 0 {
				constrained |= own
			}
		} else if constrained&own != 0 {
			s.Rules = nil
		}
		free |= own
	}
	if kind&^free != 0 {
		s.Enumerated = kindNames(kind &^ free)
	}
	return s
}

func (w schemaWalker) addFields(s *valuesSchema, v cue.Value, above []declaration, isAlternative bool) {
	fields, err := v.Fields(cue.Optional(true), cue.Patterns(true))
	if err != nil {
		s.Others = &valuesSchema{}
		return
	}
	for i := range s.Fields {
		s.Fields[i].Required = false
	}
	for fields.Next() {
		label, value := fields.Selector(), fields.Value()
		inner := &valuesSchema{}
		// Patterns have no position, and the depth ends their recursion.
		if at := (declaration{label.String(), value.Pos()}); !at.pos.IsValid() || !slices.Contains(above, at) {
			inner = w.describe(value, append(above, at))
		}
		if label.ConstraintType() == cue.PatternConstraint {
			if s.Others == nil || len(inner.Kinds) > 0 && len(s.Others.Kinds) == 0 {
				s.Others = inner
			}
			continue
		}
		s.Conditional = s.Conditional || w.guarded[value.Pos()]
		if other := s.field(label.Unquoted()); other != nil {
			other.widen(inner)
			continue
		}
		required := label.ConstraintType() == cue.RequiredConstraint && !isAlternative
		s.Fields = append(s.Fields, schemaField{label.Unquoted(), required, inner})
	}
	if s.Others == nil && v.Allows(cue.AnyString) {
		s.Others = &valuesSchema{}
	}
}

func (s *valuesSchema) field(name string) *valuesSchema {
	for _, field := range s.Fields {
		if field.Name == name {
			return field.Schema
		}
	}
	return nil
}

// widen makes s allow what other does too.
func (s *valuesSchema) widen(other *valuesSchema) {
	if s.Rules = nil; s.Kinds == nil || other.Kinds == nil {
		*s = valuesSchema{Default: s.Default, Description: s.Description}
		return
	}
	isFree := func(kind string) bool {
		return slices.ContainsFunc([]*valuesSchema{s, other}, func(o *valuesSchema) bool {
			return slices.Contains(o.Kinds, kind) && !slices.Contains(o.Enumerated, kind)
		})
	}
	s.Enumerated = slices.DeleteFunc(union(s.Enumerated, other.Enumerated), isFree)
	s.Kinds, s.Choices = union(s.Kinds, other.Kinds), union(s.Choices, other.Choices)
	s.Others, s.Items = cmp.Or(s.Others, other.Others), cmp.Or(other.Items, s.Items)
	for _, field := range other.Fields {
		if own := s.field(field.Name); own != nil {
			own.widen(field.Schema)
		} else {
			s.Fields = append(s.Fields, schemaField{Name: field.Name, Schema: field.Schema})
		}
	}
}

func union(a, b []string) []string {
	return append(slices.Clone(a), slices.DeleteFunc(slices.Clone(b), func(x string) bool { return slices.Contains(a, x) })...)
}

// addPresets makes what values.cue says the defaults, and adds the fields that only it names.
func (s *valuesSchema) addPresets(ctx *cue.Context, tree *merging.ValueTree) {
	if tree.Leaf != nil || tree.Kind != cue.StructKind {
		if v := ctx.BuildExpr(tree.Syntax()); concreteJSON(v) != "" {
			s.Default = nodeOf(v)
		}
		return
	}
	for _, field := range tree.Fields {
		i := slices.IndexFunc(s.Fields, func(f schemaField) bool { return f.Name == field.Name })
		if i < 0 {
			inner := *cmp.Or(s.Others, &valuesSchema{})
			inner.Fields = cloneFields(inner.Fields)
			i, s.Fields = len(s.Fields), append(s.Fields, schemaField{Name: field.Name, Schema: &inner})
		}
		s.Fields[i].Required = false
		s.Fields[i].Schema.addPresets(ctx, field.Value)
	}
}

func cloneFields(fields []schemaField) []schemaField {
	fields = slices.Clone(fields)
	for i := range fields {
		inner := *fields[i].Schema
		inner.Fields = cloneFields(inner.Fields)
		fields[i].Schema = &inner
	}
	return fields
}
