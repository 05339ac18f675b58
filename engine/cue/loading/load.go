// Package loading loads a module's package with its values in place.
package loading

import (
	"path"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/build"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/load"
	"cuelang.org/go/cue/parser"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/engine/cue/cuemod"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/edition"
	"timoni-ts/engine/cue/parsing"
)

// PackageSpec names a package of a module in the workspace.
type PackageSpec struct {
	Root    string
	Dir     string
	Package string
	// Tags are "name=value", or a bare name for @if.
	Tags      []string
	Variables map[string]string
	Deps      []cuemod.Dependency
	// Fingerprint, if set, changes whenever any of the module's files does. Imported packages
	// are parsed once for each fingerprint.
	Fingerprint string
	// ValuesOnly leaves the field `timoni`, and with it all templates, unevaluated.
	ValuesOnly bool `json:"-"`
}

type LoadedPackage struct {
	Value    cue.Value
	Instance *build.Instance
	Manifest cuemod.Manifest
	// Outdated lists the places whose syntax had to be brought up to date.
	Outdated []diag.Place
	// Merged is nil unless layers were laid over values.cue.
	Merged *mergedValues
	// Origin turns a place in the merged values.cue into the one where that value was written.
	Origin func(diag.Place) diag.Place
}

// Files lists the CUE files that were loaded.
func (p LoadedPackage) Files() (names []string) {
	EachInstance(p.Instance, func(instance *build.Instance) {
		for _, file := range instance.BuildFiles {
			names = append(names, file.Filename)
		}
	})
	return names
}

// loadPackage loads and evaluates a package, then lets check look at it. If either fails on
// syntax that CUE has dropped, it brings that up to date in memory and tries again. The package is
// returned with the error, so that the caller can say more about it.
func loadPackage(spec PackageSpec, files hostfs.Workspace, check func(cue.Value) error) (LoadedPackage, error) {
	var p LoadedPackage
	var err error
	if p.Manifest, err = cuemod.ReadManifest(files, spec.Root); err != nil {
		return p, err
	}
	trees := syntaxCacheFor(spec.Fingerprint)
	for {
		p.Instance = load.Instances([]string{"."}, loadConfig(spec, files, trees))[0]
		if p.Instance.Err != nil {
			return p, diag.Fail("load", p.Instance.Err)
		}
		if spec.ValuesOnly {
			suspendTemplates(p.Instance)
		}
		p.Value = cuecontext.New().BuildInstance(p.Instance)
		if err = p.Value.Err(); err == nil {
			err = check(p.Value)
		}
		if err != nil && trees.legacy.Learn(err) {
			clear(trees.files)
			continue
		}
		p.Outdated = trees.legacy.Places()
		if err != nil {
			return p, diag.Fail("evaluate", err)
		}
		return p, nil
	}
}

func loadConfig(spec PackageSpec, files hostfs.Workspace, trees *syntaxCache) *load.Config {
	variables := map[string]load.TagVar{}
	for name, value := range spec.Variables {
		variables[name] = load.TagVar{Func: func() (ast.Expr, error) { return ast.NewString(value), nil }}
	}
	return &load.Config{
		FS:         files,
		ModuleRoot: spec.Root,
		Dir:        spec.Dir,
		Package:    spec.Package,
		Tags:       spec.Tags,
		TagVars:    variables,
		Registry:   cuemod.Fetched(spec.Deps),
		Env:        []string{},
		ParseFile: func(name string, source any, config parser.Config) (*ast.File, error) {
			// Tags are injected into the package's own trees, so those cannot be shared.
			own := strings.HasPrefix(spec.Dir+"/", path.Dir(name)+"/")
			return trees.parse(name, source, config, !own)
		},
	}
}

// syntaxCache holds one module's parsed files.
type syntaxCache struct {
	fingerprint string
	files       map[syntaxKey]*ast.File
	legacy      parsing.LegacySyntax
}

type syntaxKey struct {
	name   string
	config parser.Config
}

const mostSyntaxCaches = 4

var syntaxCaches []*syntaxCache

func syntaxCacheFor(fingerprint string) *syntaxCache {
	for _, cache := range syntaxCaches {
		if cache.fingerprint == fingerprint {
			return cache
		}
	}
	cache := &syntaxCache{fingerprint, map[syntaxKey]*ast.File{}, parsing.NewLegacySyntax()}
	if fingerprint != "" {
		kept := syntaxCaches[:min(len(syntaxCaches), mostSyntaxCaches-1)]
		syntaxCaches = append([]*syntaxCache{cache}, kept...)
	}
	return cache
}

func (c *syntaxCache) parse(name string, source any, config parser.Config, shared bool) (*ast.File, error) {
	key := syntaxKey{name, config}
	if file, ok := c.files[key]; ok {
		return file, nil
	}
	data, err := parsing.SourceBytes(source)
	if err != nil {
		return nil, err
	}
	var file *ast.File
	if !edition.IsClassic() && IsClassicSchema(name) {
		file, err = c.legacy.Parse(name, data, config.Apply(parser.Version(parsing.LastClassicLanguage)))
	}
	if file == nil || err != nil {
		file, err = c.legacy.Parse(name, data, config)
	}
	if err == nil && shared {
		c.files[key] = file
	}
	return file, err
}

// IsClassicSchema tells generated and core schemas, which serve modules of every language version.
// They embed definitions in the sense that this had before v0.18, unless their syntax is newer.
func IsClassicSchema(name string) bool {
	return strings.Contains(name, "/cue.mod/gen/") || strings.Contains(name, "/cue.mod/pkg/timoni.sh/") ||
		path.Base(name) == "timoni.schema.cue"
}

// EachInstance visits a package and all that it imports, once each.
func EachInstance(root *build.Instance, visit func(*build.Instance)) {
	seen := map[*build.Instance]bool{}
	var walk func(*build.Instance)
	walk = func(instance *build.Instance) {
		if seen[instance] {
			return
		}
		seen[instance] = true
		visit(instance)
		for _, imported := range instance.Imports {
			walk(imported)
		}
	}
	walk(root)
}

// suspendTemplates makes the field `timoni` a pattern that matches nothing. It is then never
// evaluated, while the imports that it uses still count as used.
func suspendTemplates(instance *build.Instance) {
	for _, file := range instance.Files {
		for _, decl := range file.Decls {
			if field, ok := decl.(*ast.Field); ok {
				if name, _, _ := ast.LabelName(field.Label); name == "timoni" {
					field.Value = &ast.StructLit{Elts: []ast.Decl{&ast.Field{Label: ast.NewList(ast.NewString("")), Value: field.Value}}}
				}
			}
		}
	}
}
