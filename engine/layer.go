package main

import (
	"regexp"
	"strconv"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/parser"
	"cuelang.org/go/encoding/json"
	"cuelang.org/go/encoding/yaml"
)

// layer is one source of values: ValuesLayer in src/cue/layer.ts.
type layer struct {
	Origin  string
	Lists   string
	Content struct {
		Format string
		Text   string
		Root   *treeNode
	}
}

// treeNode is ValueNode in src/cue/layer.ts.
type treeNode struct {
	Kind   string
	Text   string
	At     *place
	Fields []struct {
		Name  string
		Value *treeNode
	}
	Items []*treeNode
}

// read turns a layer into values. Text is compiled alone, so its references are resolved within it.
func (l layer) read(ctx *cue.Context, language string) (*valueTree, error) {
	if l.Content.Format == "tree" {
		return l.Content.Root.values(place{File: l.Origin})
	}
	at := place{File: l.Origin, Given: true}
	root, err := l.compile(ctx, language)
	if err != nil {
		return nil, textFailure(err, at)
	}
	values := root.LookupPath(cue.MakePath(cue.Str("values")))
	if !values.Exists() {
		return nil, failAt("values", &at, "field not found: values")
	}
	if err := values.Validate(); err != nil {
		return nil, textFailure(err, at)
	}
	return rootOf(values, at), nil
}

func (l layer) compile(ctx *cue.Context, language string) (cue.Value, error) {
	var v cue.Value
	switch text := []byte(l.Content.Text); l.Content.Format {
	case "json":
		expr, err := json.Extract("", text)
		if err != nil {
			return v, err
		}
		v = ctx.BuildExpr(expr)
	case "yaml":
		file, err := yaml.Extract("", text)
		if err != nil {
			return v, err
		}
		v = ctx.BuildFile(file)
	default:
		file, err := parseAlone("", text, language)
		if err != nil {
			return v, err
		}
		v = ctx.BuildFile(file)
	}
	return v, v.Err()
}

// lastClassicLanguage is the last version in which aliases and embeddings have their old meaning.
const lastClassicLanguage = "v0.17.0"

// parseAlone parses a file that belongs to no module, and so declares no language version. It
// tries the given version, if any, then the classic language, then the newest.
func parseAlone(name string, text []byte, language string) (file *ast.File, first error) {
	requireLanguage(language)
	for _, version := range []string{language, lastClassicLanguage, cue.LanguageVersion()} {
		if version == "" {
			continue
		}
		file, err := newLegacySyntax().parse(name, text, parser.NewConfig(parser.Version(version)))
		if err == nil {
			return file, nil
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}

var yamlLine = regexp.MustCompile(`^:(\d*):? `)

var quotedSource = regexp.MustCompile(`(?s)(found '?[A-Z]+'?) .*|(invalid JSON) for file .*?(:|$)`)

// textFailure places the errors of a nameless text in file, and keeps the text out of them.
func textFailure(err error, file place) *failure {
	f := fail("values", err)
	f.Stage = "values"
	for i := range f.Diagnostics {
		d := &f.Diagnostics[i]
		d.Message = quotedSource.ReplaceAllString(d.Message, "$1$2$3")
		if found := yamlLine.FindStringSubmatch(d.Message); found != nil {
			line, _ := strconv.Atoi(found[1])
			d.Message, d.Places = d.Message[len(found[0]):], []place{{Line: line}}
		}
		if len(d.Places) == 0 {
			d.Places = []place{{}}
		}
		for j := range d.Places {
			d.Places[j].File, d.Places[j].Given = file.File, file.Given
		}
	}
	return f
}

func (n *treeNode) values(at place) (*valueTree, error) {
	if n.At != nil {
		at = *n.At
	}
	at.Given = true
	tree := &valueTree{at: at}
	switch n.Kind {
	case "struct":
		tree.kind = cue.StructKind
		for _, field := range n.Fields {
			value, err := field.Value.values(at)
			if err != nil {
				return nil, err
			}
			tree.fields = append(tree.fields, treeField{name: field.Name, value: value})
		}
	case "list":
		tree.kind = cue.ListKind
		for _, item := range n.Items {
			value, err := item.values(at)
			if err != nil {
				return nil, err
			}
			tree.items = append(tree.items, value)
		}
	case "string":
		tree.kind, tree.leaf = cue.StringKind, stringLiteral(n.Text)
	default:
		expr, err := parser.ParseExpr("", n.Text)
		if err != nil || !isLiteral(expr) {
			return nil, failAt("values", &at, "the value is no number, boolean or null")
		}
		tree.kind, tree.leaf = cue.NumberKind|cue.BoolKind|cue.NullKind, expr
	}
	return tree, nil
}

func isLiteral(expr ast.Expr) bool {
	if signed, ok := expr.(*ast.UnaryExpr); ok {
		expr = signed.X
	}
	_, ok := expr.(*ast.BasicLit)
	return ok
}
