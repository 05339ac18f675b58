package describing

import (
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/format"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/cuejson"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/loading"
	"timoni-ts/engine/cue/merging"
)

// contribution and finalValue are Contribution and FinalValue in src/engine/cue/values.ts.
type contribution struct {
	Text   string      `json:"text,omitempty"`
	At     *diag.Place `json:"at,omitempty"`
	Preset bool        `json:"preset,omitempty"`
	Secret bool        `json:"secret,omitempty"`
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
	loading.ModuleSpec
	Explain bool
}

type finalResponse struct {
	Values   *finalValue       `json:"values"`
	Warnings []diag.Diagnostic `json:"warnings,omitempty"`
	Files    []string          `json:"files"`
}

func init() { protocol.Register("finalValues", finalValues) }

// injected are the parts of a config that come from the command and are no values.
var injected = []string{"kubeVersion", "clusterVersion", "moduleVersion", "metadata.name", "metadata.namespace"}

// standpoint is one field as several evaluations see it.
type standpoint struct {
	final cue.Value
	// blank is without any values, and public without the secret ones.
	blank, public cue.Value
	// history has an entry for each layer, nil where the field was absent.
	history []*merging.ValueTree
	labels  []string
}

type explainer struct {
	ctx        *cue.Context
	roots      []*merging.ValueTree
	hasSecrets bool
}

func finalValues(request finalRequest) (r finalResponse, err error) {
	p, err := loading.LoadModule(request.ModuleSpec, hostfs.Workspace{}, loading.CheckInstance)
	if err != nil {
		return r, err
	}
	e := explainer{ctx: cuecontext.New()}
	if p.Merged != nil {
		e.roots = p.Merged.History
	} else if tree, err := loading.ReadModuleValues(e.ctx, request.PackageSpec); err == nil {
		e.roots = []*merging.ValueTree{tree}
	}
	at := configPath(p.Value)
	root := standpoint{final: p.Value.LookupPath(at), history: e.roots}
	if request.Explain {
		if blank, err := loadBlank(request.PackageSpec); err == nil {
			root.blank = blank.Value.LookupPath(configPath(blank.Value))
		}
	}
	if p.Merged != nil {
		// What the module computes from a secret is a secret, and shows by changing without it.
		public := p.Merged.Tree.Replacing(func(node *merging.ValueTree) *merging.ValueTree {
			if node.Leaf == nil || !node.At.Secret {
				return node
			}
			e.hasSecrets = true
			return merging.Anything()
		})
		if e.hasSecrets {
			other, _ := loading.LoadWithValues(request.PackageSpec, hostfs.Workspace{}, public, acceptAll)
			root.public = other.Value.LookupPath(at)
		}
	}
	if r.Values = e.explain(root); r.Values == nil {
		r.Values = &finalValue{contribution: contribution{Text: "{}"}}
	}
	r.Warnings, r.Files = p.Merged.Doubts(), p.Files()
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
		next.history = append(next.history, tree.Child(to.String()))
	}
	return next
}

// explain is nil for a field that has no value to show.
func (e explainer) explain(s standpoint) *finalValue {
	var given *merging.ValueTree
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
	if given == nil || given.Preset {
		result.Preset, result.At = true, presetPlace(s.final)
		if given != nil && s.blank.Exists() {
			result.At = presetPlace(s.blank)
		}
		result.Secret = e.hasSecrets && concreteJSON(s.public) != result.Text
		return result
	}
	result.At, result.Secret = &given.At, given.At.Secret && given.Leaf != nil
	// Defaults that are part of a list or struct give way with it, so only scalars are compared.
	if text := concreteJSON(s.blank); text != "" && given.Leaf != nil {
		result.Overrode = append(result.Overrode, contribution{Text: text, At: presetPlace(s.blank), Preset: true})
	}
	return result
}

// overridden lists what stood in a field before its last value, the latest first.
func (e explainer) overridden(history []*merging.ValueTree) (earlier []contribution) {
	for i := len(history) - 1; i > 0; i-- {
		before, after := history[i-1], history[i]
		if before == after || before == nil || before.Preset {
			continue
		}
		if after == nil {
			earlier = append(earlier, contribution{At: &e.roots[i].At})
		}
		c := contribution{Text: concreteJSON(e.ctx.BuildExpr(before.Syntax())), At: &before.At}
		if c.Text == "" {
			source, _ := format.Node(before.Syntax())
			c.Text = string(cuejson.AppendString(nil, string(source)))
		}
		before.Leaves(func(leaf *merging.ValueTree) { c.Secret = c.Secret || leaf.At.Secret })
		earlier = append(earlier, c)
	}
	return earlier
}

// concreteJSON is empty for a value that is absent or not concrete.
func concreteJSON(v cue.Value) string {
	if !v.Exists() {
		return ""
	}
	text, err := cuejson.AppendJSON(nil, v)
	if err != nil {
		return ""
	}
	return string(text)
}
