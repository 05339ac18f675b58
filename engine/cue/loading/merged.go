package loading

import (
	"path"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/cue/literal"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/engine/cue/cuemod"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/merging"
	"timoni-ts/engine/cue/parsing"
)

// mergedValues is the result of laying layers over a module's values.cue.
type mergedValues struct {
	Tree *merging.ValueTree
	// History holds the values after each layer, values.cue being the first.
	History           []*merging.ValueTree
	clashes, warnings []diag.Diagnostic
	// secrets are the strings that no message may show.
	secrets []string
}

func (m *mergedValues) Doubts() []diag.Diagnostic {
	if m == nil {
		return nil
	}
	return m.warnings
}

func (spec PackageSpec) valuesFile() string { return path.Join(spec.Dir, "values.cue") }

// LoadModule is loadPackage with the layers merged in. Its failures name the layers' own lines.
func LoadModule(spec ModuleSpec, files hostfs.Workspace, check func(cue.Value) error) (LoadedPackage, error) {
	if len(spec.Layers) == 0 {
		return LoadWithValues(spec.PackageSpec, files, nil, check)
	}
	merged, err := mergeValues(spec)
	if err != nil {
		return LoadedPackage{}, err
	}
	p, err := LoadWithValues(spec.PackageSpec, files, merged.Tree, check)
	if p.Merged = merged; err == nil && len(merged.clashes) == 0 {
		return p, nil
	}
	f := &diag.Failure{Stage: "values", Diagnostics: merged.clashes}
	if err != nil {
		found := diag.AsFailure(err)
		if found.Stage == "evaluate" && !spec.ValuesOnly {
			found.Diagnostics = append(found.Diagnostics, furtherFaults(spec.PackageSpec, merged.Tree, found.Diagnostics)...)
		}
		f = &diag.Failure{Stage: found.Stage, Diagnostics: slices.Concat(merged.clashes, found.Diagnostics)}
	}
	for i := range f.Diagnostics {
		for _, secret := range merged.secrets {
			f.Diagnostics[i].Message = strings.ReplaceAll(f.Diagnostics[i].Message, secret, "***")
		}
	}
	return p, f
}

// LoadWithValues loads a package with tree, if there is one, as its values.cue.
func LoadWithValues(spec PackageSpec, files hostfs.Workspace, tree *merging.ValueTree, check func(cue.Value) error) (LoadedPackage, error) {
	if tree != nil {
		syntax, err := tree.SyntaxFile(spec.Package)
		if err != nil {
			return LoadedPackage{}, diag.Fail("values", err)
		}
		if files[spec.valuesFile()], err = format.Node(syntax); err != nil {
			return LoadedPackage{}, err
		}
	}
	p, err := loadPackage(spec, files, check)
	p.Origin = func(at diag.Place) diag.Place { return at }
	if tree != nil {
		p.Origin = tree.Origins(spec.valuesFile(), files[spec.valuesFile()])
	}
	if err == nil {
		return p, nil
	}
	f := diag.AsFailure(err)
	if f.Stage == "evaluate" {
		diag.AddOwnPlaces(f, p.Value)
	}
	if tree != nil {
		for i, d := range f.Diagnostics {
			for j, at := range d.Places {
				d.Places[j] = p.Origin(at)
			}
			tree.Attribute(&f.Diagnostics[i])
		}
	}
	if f.Stage == "evaluate" {
		diag.AddKnownFields(f, p.Value)
	}
	return p, f
}

// Go Timoni's order takes longer with each layer, and binds only files. After this many flags and
// the like, later fields simply come first.
const mostOrderedTrees = 16

func mergeValues(spec ModuleSpec) (*mergedValues, error) {
	ctx := cuecontext.New()
	tree, err := ReadModuleValues(ctx, spec.PackageSpec)
	if err != nil {
		return nil, err
	}
	merged := &mergedValues{Tree: tree, History: []*merging.ValueTree{tree}}
	var unreadable []diag.Diagnostic
	trees := 0
	for _, l := range spec.Layers {
		documents, err := l.Read(ctx, func(d diag.Diagnostic) { merged.warnings = append(merged.warnings, d) })
		if err != nil {
			unreadable = append(unreadable, diag.AsFailure(err).Diagnostics...)
			continue
		}
		for _, later := range documents {
			if l.Content.Format == "tree" {
				if trees++; trees > mostOrderedTrees {
					later.Source = cue.Value{}
				}
			}
			m := merging.Merger{Layer: l}
			merged.Tree = m.MergeLayer(merged.Tree, later)
			merged.History = append(merged.History, merged.Tree)
			merged.clashes = append(merged.clashes, m.Clashes...)
			merged.warnings = append(merged.warnings, m.Warnings...)
			if l.Secret && !l.Revealed {
				later.Leaves(merged.noteSecret)
			}
		}
	}
	if len(unreadable) > 0 {
		return nil, &diag.Failure{Stage: "values", Diagnostics: append(unreadable, merged.clashes...)}
	}
	slices.SortFunc(merged.secrets, func(a, b string) int { return len(b) - len(a) })
	return merged, nil
}

// A shorter text would also be found in CUE's own words. In quotes it is masked all the same.
const shortestSecret = 8

func (m *mergedValues) noteSecret(leaf *merging.ValueTree) {
	lit, ok := leaf.Leaf.(*ast.BasicLit)
	if !ok || !leaf.At.Secret {
		return
	}
	if text, err := literal.Unquote(lit.Value); err == nil && len(text) >= shortestSecret {
		quoted := literal.String.Quote(text)
		m.secrets = append(m.secrets, text, quoted[1:len(quoted)-1])
	}
}

func ReadModuleValues(ctx *cue.Context, spec PackageSpec) (*merging.ValueTree, error) {
	manifest, err := cuemod.ReadManifest(hostfs.Workspace{}, spec.Root)
	if err != nil {
		return nil, err
	}
	file := spec.valuesFile()
	text, err := hostfs.Workspace{}.ReadFile(file)
	if err != nil {
		return nil, diag.Fail("values", err)
	}
	values, err := merging.CompileValues(ctx, text, manifest.Language)
	if err != nil {
		return nil, parsing.TextFailure(err, diag.Place{File: file})
	}
	if !values.Exists() {
		return &merging.ValueTree{Kind: cue.StructKind, At: diag.Place{File: file}}, nil
	}
	return merging.RootOf(values, diag.Place{File: file}), nil
}

// ModuleSpec is a module's package with values laid over its values.cue.
type ModuleSpec struct {
	PackageSpec
	Layers []merging.Layer
}
