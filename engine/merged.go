package main

import (
	"path"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/cue/literal"
	"cuelang.org/go/cue/parser"
)

// mergedValues is the result of laying layers over a module's values.cue.
type mergedValues struct {
	tree *valueTree
	// history holds the values after each layer, values.cue being the first.
	history           []*valueTree
	clashes, warnings []diagnostic
	// secrets are the strings that no message may show.
	secrets []string
}

func (m *mergedValues) doubts() []diagnostic {
	if m == nil {
		return nil
	}
	return m.warnings
}

func (spec packageSpec) valuesFile() string { return path.Join(spec.Dir, "values.cue") }

// loadModule is loadPackage with the layers merged in. Its failures name the layers' own lines.
func loadModule(spec moduleSpec, files workspace, check func(cue.Value) error) (loadedPackage, error) {
	if len(spec.Layers) == 0 {
		return loadWithValues(spec.packageSpec, files, nil, check)
	}
	merged, err := mergeValues(spec)
	if err != nil {
		return loadedPackage{}, err
	}
	p, err := loadWithValues(spec.packageSpec, files, merged.tree, check)
	if p.merged = merged; err == nil && len(merged.clashes) == 0 {
		return p, nil
	}
	f := &failure{Stage: "values", Diagnostics: merged.clashes}
	if err != nil {
		found := asFailure(err)
		if found.Stage == "evaluate" && !spec.valuesOnly {
			found.Diagnostics = append(found.Diagnostics, furtherFaults(spec.packageSpec, merged.tree, found.Diagnostics)...)
		}
		f = &failure{Stage: found.Stage, Diagnostics: slices.Concat(merged.clashes, found.Diagnostics)}
	}
	for i := range f.Diagnostics {
		for _, secret := range merged.secrets {
			f.Diagnostics[i].Message = strings.ReplaceAll(f.Diagnostics[i].Message, secret, "***")
		}
	}
	return p, f
}

// loadWithValues loads a package with tree, if there is one, as its values.cue.
func loadWithValues(spec packageSpec, files workspace, tree *valueTree, check func(cue.Value) error) (loadedPackage, error) {
	if tree != nil {
		syntax, err := tree.syntaxFile(spec.Package)
		if err != nil {
			return loadedPackage{}, fail("values", err)
		}
		if files[spec.valuesFile()], err = format.Node(syntax); err != nil {
			return loadedPackage{}, err
		}
	}
	p, err := loadPackage(spec, files, check)
	if err == nil {
		return p, nil
	}
	f := asFailure(err)
	if tree != nil {
		tree.restore(f, spec.valuesFile(), files[spec.valuesFile()])
		for i := range f.Diagnostics {
			tree.attribute(&f.Diagnostics[i])
		}
	}
	if f.Stage == "evaluate" {
		addKnownFields(f, p.value)
	}
	return p, f
}

// Go Timoni's order takes longer with each layer, and binds only files. After this many flags and
// the like, later fields simply come first.
const mostOrderedTrees = 16

func mergeValues(spec moduleSpec) (*mergedValues, error) {
	ctx := cuecontext.New()
	tree, err := readModuleValues(ctx, spec.packageSpec)
	if err != nil {
		return nil, err
	}
	merged := &mergedValues{tree: tree, history: []*valueTree{tree}}
	var unreadable []diagnostic
	trees := 0
	for _, l := range spec.Layers {
		documents, err := l.read(ctx, func(d diagnostic) { merged.warnings = append(merged.warnings, d) })
		if err != nil {
			unreadable = append(unreadable, asFailure(err).Diagnostics...)
			continue
		}
		for _, later := range documents {
			if l.Content.Format == "tree" {
				if trees++; trees > mostOrderedTrees {
					later.source = cue.Value{}
				}
			}
			m := merger{layer: l}
			merged.tree = m.mergeLayer(merged.tree, later)
			merged.history = append(merged.history, merged.tree)
			merged.clashes = append(merged.clashes, m.clashes...)
			merged.warnings = append(merged.warnings, m.warnings...)
			if l.Secret && !l.Revealed {
				later.leaves(merged.noteSecret)
			}
		}
	}
	if len(unreadable) > 0 {
		return nil, &failure{Stage: "values", Diagnostics: append(unreadable, merged.clashes...)}
	}
	slices.SortFunc(merged.secrets, func(a, b string) int { return len(b) - len(a) })
	return merged, nil
}

// A shorter text would also be found in CUE's own words. In quotes it is masked all the same.
const shortestSecret = 8

func (m *mergedValues) noteSecret(leaf *valueTree) {
	lit, ok := leaf.leaf.(*ast.BasicLit)
	if !ok || !leaf.at.Secret {
		return
	}
	if text, err := literal.Unquote(lit.Value); err == nil && len(text) >= shortestSecret {
		quoted := literal.String.Quote(text)
		m.secrets = append(m.secrets, text, quoted[1:len(quoted)-1])
	}
}

func readModuleValues(ctx *cue.Context, spec packageSpec) (*valueTree, error) {
	manifest, err := readManifest(workspace{}, spec.Root)
	if err != nil {
		return nil, err
	}
	file := spec.valuesFile()
	text, err := workspace{}.ReadFile(file)
	if err != nil {
		return nil, fail("values", err)
	}
	values, err := compileValues(ctx, text, manifest.Language)
	if err != nil {
		return nil, textFailure(err, place{File: file})
	}
	if !values.Exists() {
		return &valueTree{kind: cue.StructKind, at: place{File: file}}, nil
	}
	return rootOf(values, place{File: file}), nil
}

// compileValues compiles a values.cue alone, and returns its field `values`.
func compileValues(ctx *cue.Context, text []byte, language string) (cue.Value, error) {
	syntax, err := parseAlone("", text, language)
	if err != nil {
		return cue.Value{}, err
	}
	root := ctx.BuildFile(syntax)
	return root.LookupPath(cue.MakePath(cue.Str("values"))), root.Err()
}

// restore replaces places in the tree's printed form by those where the values were written.
func (t *valueTree) restore(f *failure, file string, text []byte) {
	printed, err := parser.ParseFile(file, text)
	if err != nil {
		return
	}
	values := printed.Decls[len(printed.Decls)-1].(*ast.Field)
	lines := values.Pos().File().Lines()
	for _, d := range f.Diagnostics {
		for i, p := range d.Places {
			if p.File == file && !p.Given && p.Line <= len(lines) {
				d.Places[i] = t.locate(values.Value, lines[p.Line-1]+p.Column-1)
			}
		}
	}
}
