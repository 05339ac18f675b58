// Package documents evaluates bundles and runtimes.
package documents

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/load"
	"cuelang.org/go/cue/parser"
	"cuelang.org/go/cue/token"
	"cuelang.org/go/encoding/json"
	"cuelang.org/go/encoding/yaml"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/cuejson"
	"timoni-ts/engine/cue/cuemod"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/parsing"
)

// documentSpec is a bundle or a runtime: files that are unified. See src/engine/cue/document.ts.
type documentSpec struct {
	Files []struct{ Name, Format, Text string }
	// Schema is CUE that is unified with the files, and that no position ever names.
	Schema    string
	Variables map[string]variable
	// Module serves imports other than the standard library's.
	Module *struct {
		Root, Label string
		Deps        []cuemod.Dependency
	}
}

type document struct {
	spec  documentSpec
	root  cue.Value
	sites []injectionSite
	trees []*ast.File
}

const (
	givenDir   = "/given/"
	schemaFile = givenDir + "schema.cue"
)

func givenPath(index int) string { return givenDir + strconv.Itoa(index) + ".cue" }

// loadDocument parses, injects and unifies. A lenient load leaves a value of the wrong type unknown.
func loadDocument(spec documentSpec, lenient bool) (*document, error) {
	d := &document{spec: spec}
	files := hostfs.Workspace{}
	config := &load.Config{FS: files, Dir: givenDir, Registry: cuemod.Fetched(nil), Env: []string{}}
	language := ""
	if module := spec.Module; module != nil {
		manifest, err := cuemod.ReadManifest(files, module.Root)
		if err != nil {
			return nil, d.fail("parse", err)
		}
		language = manifest.Language
		config.Dir, config.ModuleRoot, config.Registry = module.Root, module.Root, cuemod.Fetched(module.Deps)
	}

	given := map[string]*ast.File{}
	injector := injector{variables: spec.Variables, lenient: lenient}
	var names []string
	add := func(name, format, text string) error {
		tree, err := parseGiven(name, format, []byte(text), language)
		if err == nil {
			names, given[name], files[name] = append(names, name), tree, []byte("\n")
		}
		return err
	}
	for index, file := range spec.Files {
		if err := add(givenPath(index), file.Format, file.Text); err != nil {
			return nil, d.fail("parse", syntaxFailure(err, givenPath(index)))
		}
		d.trees = append(d.trees, given[givenPath(index)])
		injector.inject(d.trees[index])
	}
	if len(injector.faults) > 0 {
		return nil, d.fail("inject", &diag.Failure{Diagnostics: injector.faults})
	}
	if err := add(schemaFile, "cue", spec.Schema); err != nil {
		return nil, err
	}
	for _, site := range injector.sites {
		site.At = d.show(site.At)
		d.sites = append(d.sites, site)
	}

	legacy := parsing.NewLegacySyntax()
	config.ParseFile = func(name string, source any, config parser.Config) (*ast.File, error) {
		if tree, ok := given[name]; ok {
			return tree, nil
		}
		data, err := parsing.SourceBytes(source)
		if err != nil {
			return nil, err
		}
		return legacy.Parse(name, data, config)
	}
	instance := load.Instances(names, config)[0]
	if instance.Err != nil {
		return nil, d.fail("evaluate", instance.Err)
	}
	d.root = cuecontext.New().BuildInstance(instance)
	return d, nil
}

// syntaxFailure places the errors of one file, which YAML's parser only names in its message.
func syntaxFailure(err error, name string) *diag.Failure {
	f := diag.AsFailure(err)
	for i := range f.Diagnostics {
		f.Diagnostics[i].Message = strings.TrimPrefix(f.Diagnostics[i].Message, name)
	}
	return parsing.TextFailure(f, diag.Place{File: name})
}

func parseGiven(name, format string, text []byte, language string) (*ast.File, error) {
	var data ast.Expr
	switch format {
	case "json":
		if strings.TrimSpace(string(text)) == "" {
			return &ast.File{Filename: name}, nil
		}
		var err error
		if data, err = json.Extract(name, text); err != nil {
			return nil, err
		}
	case "yaml":
		file, err := yaml.Extract(name, text)
		if err != nil || len(file.Decls) != 1 {
			return file, err
		}
		only, ok := file.Decls[0].(*ast.EmbedDecl)
		if !ok {
			return file, nil
		}
		data = only.Expr
	default:
		return parsing.ParseAlone(name, text, language)
	}

	// A stream of YAML documents arrives as a list, with null for each empty one.
	documents := []ast.Expr{data}
	if list, ok := data.(*ast.ListLit); ok && format == "yaml" {
		documents = list.Elts
	}
	file := &ast.File{Filename: name}
	for index, data := range slices.DeleteFunc(documents, isNull) {
		fields, ok := data.(*ast.StructLit)
		at := diag.PlaceOf(data.Pos())
		if at == nil {
			at = &diag.Place{File: name}
		}
		if !ok {
			return nil, diag.FailAt("parse", at, "the file must hold a mapping")
		} else if index > 0 {
			return nil, diag.FailAt("parse", at, "the file holds more than one YAML document")
		}
		file.Decls = fields.Elts
	}
	return file, nil
}

// isNull also knows `*null | _`, which is how CUE reads an empty YAML file.
func isNull(e ast.Expr) bool {
	literal, ok := e.(*ast.BasicLit)
	_, empty := e.(*ast.BinaryExpr)
	return empty || ok && literal.Kind == token.NULL
}

// givenIndex tells which of the files a path names, or -1.
func (d *document) givenIndex(file string) int {
	name, inside := strings.CutPrefix(file, givenDir)
	if index, err := strconv.Atoi(strings.TrimSuffix(name, ".cue")); inside && err == nil {
		return index
	}
	return -1
}

// show names a place's file as the user does.
func (d *document) show(p diag.Place) diag.Place {
	if index := d.givenIndex(p.File); index >= 0 {
		p.File = d.spec.Files[index].Name
	} else if module := d.spec.Module; module != nil && strings.HasPrefix(p.File, module.Root+"/") {
		p.File = path.Join(module.Label, p.File[len(module.Root):])
	}
	p.Given = true
	return p
}

func (d *document) fail(stage string, err error) *diag.Failure {
	f := diag.Fail(stage, err)
	f.Stage = stage
	for i := range f.Diagnostics {
		fault := &f.Diagnostics[i]
		fault.Places = slices.DeleteFunc(fault.Places, func(p diag.Place) bool { return p.File == schemaFile })
		for j, p := range fault.Places {
			fault.Places[j] = d.show(p)
		}
		for index, file := range d.spec.Files {
			fault.Message = strings.ReplaceAll(fault.Message, givenPath(index), file.Name)
		}
	}
	return f
}

type documentRequest struct {
	documentSpec
	// Field is the top-level field that is wanted.
	Field string
	// Print asks for it as CUE text too.
	Print bool
}

type documentResponse struct {
	Root  protocol.RawJSON `json:"root"`
	Sites []injectionSite  `json:"sites"`
	// Incomplete says why parts of the files are not concrete.
	Incomplete []diag.Diagnostic `json:"incomplete"`
	Printed    string            `json:"printed"`
	Declared   []string          `json:"declared"`
}

func init() {
	protocol.Register("evaluateDocument", evaluateDocument)
	protocol.Register("probeDocument", probeDocument)
}

func evaluateDocument(request documentRequest) (r documentResponse, err error) {
	d, err := loadDocument(request.documentSpec, false)
	if err != nil {
		return r, err
	}
	r.Sites, r.Incomplete = append([]injectionSite{}, d.sites...), []diag.Diagnostic{}
	if incomplete := d.root.Validate(cue.Concrete(true), cue.Final()); incomplete != nil {
		if err := d.root.Validate(); err != nil {
			f := d.fail("evaluate", err)
			diag.AddKnownFields(f, d.root)
			return r, f
		}
		r.Incomplete = d.fail("evaluate", incomplete).Diagnostics
	}
	v := d.root.LookupPath(cue.MakePath(cue.Str(request.Field)))
	if v.Exists() {
		r.Root = d.appendNode(nil, v, 0, false)
	}
	r.Declared = []string{}
	for _, tree := range d.trees {
		r.Declared = appendLabels(r.Declared, tree.Decls, "bundle", "instances")
	}
	if request.Print {
		r.Printed = fmt.Sprint(v)
	}
	return r, nil
}

type probeRequest struct {
	documentSpec
	Paths [][]string
}

type probed struct {
	Value  protocol.RawJSON `json:"value"`
	Faults []string         `json:"faults"`
}

// probeDocument gives what some fields come to, whatever is wrong with them or with the others.
func probeDocument(request probeRequest) ([]probed, error) {
	d, err := loadDocument(request.documentSpec, true)
	if err != nil {
		return nil, err
	}
	results := []probed{}
	for _, labels := range request.Paths {
		v, result := d.root, probed{Faults: []string{}}
		for _, label := range labels {
			v = v.LookupPath(cue.MakePath(cue.Str(label)))
		}
		if err := v.Validate(cue.Concrete(true), cue.Final()); err != nil {
			for _, fault := range d.fail("", err).Diagnostics {
				result.Faults = append(result.Faults, strings.Join(append(fault.Path, fault.Message), ": "))
			}
		}
		result.Value = cuejson.AppendConcrete(nil, v)
		results = append(results, result)
	}
	return results, nil
}
