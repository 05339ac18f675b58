package main

import (
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/format"
)

// contribution and finalValue are Contribution and FinalValue in src/engine/cue/values.ts.
type contribution struct {
	Text   string `json:"text,omitempty"`
	At     *place `json:"at,omitempty"`
	Preset bool   `json:"preset,omitempty"`
	Secret bool   `json:"secret,omitempty"`
}

type finalValue struct {
	contribution
	Fields   []finalField   `json:"fields,omitempty"`
	Items    []*finalValue  `json:"items,omitempty"`
	Overrode []contribution `json:"overrode,omitempty"`
}

type finalField struct {
	Name  string      `json:"name"`
	Value *finalValue `json:"value"`
}

type finalRequest struct {
	moduleSpec
	Explain bool
}

type finalResponse struct {
	Values   *finalValue  `json:"values"`
	Warnings []diagnostic `json:"warnings,omitempty"`
	Files    []string     `json:"files"`
}

func init() { register("finalValues", finalValues) }

// injected are the parts of a config that come from the command and are no values.
var injected = []string{"kubeVersion", "clusterVersion", "moduleVersion", "metadata.name", "metadata.namespace"}

// standpoint is one field as several evaluations see it.
type standpoint struct {
	final cue.Value
	// blank is without any values, and public without the secret ones.
	blank, public cue.Value
	// history has an entry for each layer, nil where the field was absent.
	history []*valueTree
	labels  []string
}

type explainer struct {
	ctx        *cue.Context
	roots      []*valueTree
	hasSecrets bool
}

func finalValues(request finalRequest) (r finalResponse, err error) {
	p, err := loadModule(request.moduleSpec, workspace{}, checkInstance)
	if err != nil {
		return r, err
	}
	e := explainer{ctx: cuecontext.New()}
	if p.merged != nil {
		e.roots = p.merged.history
	} else if tree, err := readModuleValues(e.ctx, request.packageSpec); err == nil {
		e.roots = []*valueTree{tree}
	}
	at := configPath(p.value)
	root := standpoint{final: p.value.LookupPath(at), history: e.roots}
	if request.Explain {
		if blank, err := loadBlank(request.packageSpec); err == nil {
			root.blank = blank.value.LookupPath(configPath(blank.value))
		}
	}
	if p.merged != nil {
		// What the module computes from a secret is a secret, and shows by changing without it.
		public := p.merged.tree.replacing(func(node *valueTree) *valueTree {
			if node.leaf == nil || !node.at.Secret {
				return node
			}
			e.hasSecrets = true
			return anything()
		})
		if e.hasSecrets {
			other, _ := loadWithValues(request.packageSpec, workspace{}, public, acceptAll)
			root.public = other.value.LookupPath(at)
		}
	}
	if r.Values = e.explain(root); r.Values == nil {
		r.Values = &finalValue{contribution: contribution{Text: "{}"}}
	}
	r.Warnings, r.Files = p.merged.doubts(), p.files()
	return r, nil
}

func acceptAll(cue.Value) error { return nil }

// configPath leads to the instance's config where that holds all the values, since only there do
// defaults that depend on the instance's name get resolved.
func configPath(root cue.Value) cue.Path {
	values, config := cue.ParsePath("values"), cue.ParsePath("timoni.instance.config")
	whole := root.LookupPath(config)
	if whole.IncompleteKind() != cue.StructKind {
		return values
	}
	for fields, _ := root.LookupPath(values).Fields(); fields != nil && fields.Next(); {
		if !whole.LookupPath(cue.MakePath(fields.Selector())).Exists() {
			return values
		}
	}
	return config
}

func (s standpoint) step(to cue.Selector, final cue.Value) standpoint {
	follow := func(v cue.Value) cue.Value {
		if !v.Exists() {
			return v
		}
		v, _ = v.Default()
		// Without values, a field may still be optional or required.
		if to.IsString() {
			return v.LookupPath(cue.MakePath(to.Optional()))
		}
		return v.LookupPath(cue.MakePath(to))
	}
	next := standpoint{final, follow(s.blank), follow(s.public), nil, append(slices.Clip(s.labels), to.String())}
	for _, tree := range s.history {
		next.history = append(next.history, tree.child(to.String()))
	}
	return next
}

// explain is nil for a field that has no value to show.
func (e explainer) explain(s standpoint) *finalValue {
	var given *valueTree
	if len(s.history) > 0 {
		given = s.history[len(s.history)-1]
	}
	if given == nil && slices.Contains(injected, strings.Join(s.labels, ".")) {
		return nil
	}
	result := &finalValue{}
	v, _ := s.final.Default()
	skipped := false
	switch v.Kind() {
	case cue.StructKind:
		for fields, _ := v.Fields(); fields != nil && fields.Next(); {
			if value := e.explain(s.step(fields.Selector(), fields.Value())); value != nil {
				result.Fields = append(result.Fields, finalField{fields.Selector().Unquoted(), value})
			} else {
				skipped = true
			}
		}
	case cue.ListKind:
		for items, _ := v.List(); items.Next(); {
			if value := e.explain(s.step(items.Selector(), items.Value())); value != nil {
				result.Items = append(result.Items, value)
			}
		}
	}
	if len(result.Fields)+len(result.Items) > 0 {
		return result
	}
	if result.Text = concreteJSON(v); result.Text == "" || skipped {
		return nil
	}

	result.Overrode = e.overridden(s.history)
	if given == nil || given.preset {
		result.Preset, result.At = true, presetPlace(s.final)
		if given != nil && s.blank.Exists() {
			result.At = presetPlace(s.blank)
		}
		result.Secret = e.hasSecrets && concreteJSON(s.public) != result.Text
		return result
	}
	result.At, result.Secret = &given.at, given.at.Secret && given.leaf != nil
	// Defaults that are part of a list or struct give way with it, so only scalars are compared.
	if text := concreteJSON(s.blank); text != "" && given.leaf != nil {
		result.Overrode = append(result.Overrode, contribution{Text: text, At: presetPlace(s.blank), Preset: true})
	}
	return result
}

// overridden lists what stood in a field before its last value, the latest first.
func (e explainer) overridden(history []*valueTree) (earlier []contribution) {
	for i := len(history) - 1; i > 0; i-- {
		before, after := history[i-1], history[i]
		if before == after || before == nil || before.preset {
			continue
		}
		if after == nil {
			earlier = append(earlier, contribution{At: &e.roots[i].at})
		}
		c := contribution{Text: concreteJSON(e.ctx.BuildExpr(before.syntax())), At: &before.at}
		if c.Text == "" {
			source, _ := format.Node(before.syntax())
			c.Text = string(appendString(nil, string(source)))
		}
		before.leaves(func(leaf *valueTree) { c.Secret = c.Secret || leaf.at.Secret })
		earlier = append(earlier, c)
	}
	return earlier
}

// concreteJSON is empty for a value that is absent or not concrete.
func concreteJSON(v cue.Value) string {
	if !v.Exists() {
		return ""
	}
	text, err := appendJSON(nil, v)
	if err != nil {
		return ""
	}
	return string(text)
}
