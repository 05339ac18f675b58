package main

import (
	"bytes"
	"fmt"
	"io"
	"path"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/build"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/load"
	"cuelang.org/go/cue/parser"
)

// packageSpec names a package of a module in the workspace.
type packageSpec struct {
	Root    string
	Dir     string
	Package string
	// Tags are "name=value", or a bare name for @if.
	Tags      []string
	Variables map[string]string
	Deps      []dependency
	// Fingerprint, if set, changes whenever any of the module's files does. Imported packages
	// are parsed once for each fingerprint.
	Fingerprint string
	// valuesOnly leaves the field `timoni`, and with it all templates, unevaluated.
	valuesOnly bool
}

type loadedPackage struct {
	value    cue.Value
	instance *build.Instance
	manifest manifest
	// outdated lists the places whose syntax had to be brought up to date.
	outdated []place
	// merged is nil unless layers were laid over values.cue.
	merged *mergedValues
}

// files lists the CUE files that were loaded.
func (p loadedPackage) files() (names []string) {
	eachInstance(p.instance, func(instance *build.Instance) {
		for _, file := range instance.BuildFiles {
			names = append(names, file.Filename)
		}
	})
	return names
}

// loadPackage loads and evaluates a package, then lets check look at it. If either fails on
// syntax that CUE has dropped, it brings that up to date in memory and tries again. The package is
// returned with the error, so that the caller can say more about it.
func loadPackage(spec packageSpec, files workspace, check func(cue.Value) error) (loadedPackage, error) {
	var p loadedPackage
	var err error
	if p.manifest, err = readManifest(files, spec.Root); err != nil {
		return p, err
	}
	trees := syntaxCacheFor(spec.Fingerprint)
	for {
		p.instance = load.Instances([]string{"."}, loadConfig(spec, files, trees))[0]
		if p.instance.Err != nil {
			return p, fail("load", p.instance.Err)
		}
		if spec.valuesOnly {
			suspendTemplates(p.instance)
		}
		p.value = cuecontext.New().BuildInstance(p.instance)
		if err = p.value.Err(); err == nil {
			err = check(p.value)
		}
		if err != nil && trees.legacy.learn(err) {
			clear(trees.files)
			continue
		}
		p.outdated = trees.legacy.places()
		if err != nil {
			return p, fail("evaluate", err)
		}
		return p, nil
	}
}

func loadConfig(spec packageSpec, files workspace, trees *syntaxCache) *load.Config {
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
		Registry:   fetched(spec.Deps),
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
	legacy      legacySyntax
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
	cache := &syntaxCache{fingerprint, map[syntaxKey]*ast.File{}, newLegacySyntax()}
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
	data, err := sourceBytes(source)
	if err != nil {
		return nil, err
	}
	var file *ast.File
	if !isClassic() && isClassicSchema(name) {
		file, err = c.legacy.parse(name, data, config.Apply(parser.Version(lastClassicLanguage)))
	}
	if file == nil || err != nil {
		file, err = c.legacy.parse(name, data, config)
	}
	if err == nil && shared {
		c.files[key] = file
	}
	return file, err
}

// isClassicSchema tells generated and core schemas, which serve modules of every language version.
// They embed definitions in the sense that this had before v0.18, unless their syntax is newer.
func isClassicSchema(name string) bool {
	return strings.Contains(name, "/cue.mod/gen/") || strings.Contains(name, "/cue.mod/pkg/timoni.sh/") ||
		path.Base(name) == "timoni.schema.cue"
}

func sourceBytes(source any) ([]byte, error) {
	switch source := source.(type) {
	case []byte:
		return source, nil
	case string:
		return []byte(source), nil
	case *bytes.Buffer:
		return source.Bytes(), nil
	case io.Reader:
		return io.ReadAll(source)
	}
	return nil, fmt.Errorf("cannot read a source of type %T", source)
}

// eachInstance visits a package and all that it imports, once each.
func eachInstance(root *build.Instance, visit func(*build.Instance)) {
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
