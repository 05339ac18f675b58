package merging

import (
	"errors"
	"io"
	"regexp"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/encoding/json"
	"cuelang.org/go/encoding/yaml"

	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/parsing"
)

// Layer is one source of values: ValuesLayer in src/engine/cue/layer.ts.
type Layer struct {
	Origin   string
	Lists    string
	Ytt      bool
	Secret   bool
	Revealed bool
	Content  struct {
		Format string
		Text   string
		Root   *TreeNode
	}
}

// mostNesting is limits.nesting in src/base/limits.ts.
const mostNesting = 256

// Read turns a layer into values, one tree for each document. Text is compiled alone, so its
// references are resolved within it.
func (l Layer) Read(ctx *cue.Context, warn func(diag.Diagnostic)) ([]*ValueTree, error) {
	at := diag.Place{File: l.Origin, Given: true, Secret: l.Secret}
	format := l.Content.Format
	switch format {
	case "tree":
		tree, err := l.Content.Root.root(ctx, at)
		return []*ValueTree{tree}, err
	case "cue-or-yaml":
		l.Content.Format = "cue"
		trees, err := l.Read(ctx, warn)
		if err == nil {
			return trees, nil
		}
		l.Content.Format = "yaml"
		if trees, other := l.Read(ctx, warn); other == nil {
			return trees, nil
		}
		return nil, err
	}
	files, err := l.parse()
	if err != nil {
		return nil, parsing.TextFailure(err, at)
	}
	var trees []*ValueTree
	for _, file := range files {
		if err := checkNesting(file); err != nil {
			return nil, parsing.TextFailure(err, at)
		}
		root := ctx.BuildFile(file)
		if err := root.Err(); err != nil {
			return nil, parsing.TextFailure(err, at)
		}
		values, err := l.unwrap(root, at, warn)
		if err != nil {
			return nil, err
		}
		if !values.Exists() || values.Kind() == cue.NullKind {
			continue
		}
		if err := values.Validate(); err != nil {
			return nil, parsing.TextFailure(err, at)
		}
		trees = append(trees, RootOf(values, at))
	}
	return trees, nil
}

var helperKey = regexp.MustCompile(`^([_.$]|x-)`)

// unwrap takes a document's field `values`. A data file without one is itself the values.
func (l Layer) unwrap(root cue.Value, at diag.Place, warn func(diag.Diagnostic)) (cue.Value, error) {
	values := root.LookupPath(cue.MakePath(cue.Str("values")))
	fields, _ := root.Fields()
	switch {
	case l.Content.Format == "cue":
		if !values.Exists() && (fields == nil || fields.Next()) {
			return values, diag.FailAt("values", &at, "field not found: values")
		}
		return values, nil
	case root.Kind() != cue.StructKind:
		if chosen, _ := root.Default(); chosen.Kind() == cue.NullKind {
			return cue.Value{}, nil
		}
		at.Line = root.Pos().Line()
		return root, diag.FailAt("values", &at, "expected a map of values, but found a %v", root.Kind())
	case !values.Exists():
		return root, nil
	}
	// Keys beside `values` are of use only for YAML anchors.
	for anchored := strings.Contains(l.Content.Text, ": &"); !anchored && fields.Next(); {
		if name := fields.Selector().Unquoted(); name != "values" && !helperKey.MatchString(name) {
			at.Line = fields.Value().Pos().Line()
			message := name + " is ignored, because it stands beside values"
			warn(diag.Diagnostic{Message: message, Path: []string{}, Places: []diag.Place{at}, Fix: "move it under values, or remove it"})
		}
	}
	return values, nil
}

func (l Layer) parse() (files []*ast.File, err error) {
	text := l.Content.Text
	switch {
	case strings.TrimSpace(text) == "":
		return nil, nil
	case l.Content.Format == "cue":
		file, err := parsing.ParseAlone("", []byte(text), "")
		return []*ast.File{file}, err
	case l.Content.Format == "json":
		// CUE refuses this character even within a string.
		expr, err := json.Extract("", []byte(strings.ReplaceAll(text, "\ufeff", `\ufeff`)))
		return []*ast.File{{Decls: []ast.Decl{&ast.EmbedDecl{Expr: expr}}}}, err
	}
	// CUE's decoder loses its place at these, which YAML counts as line breaks, and may panic.
	if text = strings.ReplaceAll(text, "\r", "\n"); strings.ContainsAny(text, "\u0085\u2028\u2029") {
		defer func() {
			if recover() != nil {
				err = errors.New(`the text holds U+0085, U+2028 or U+2029, which must be escaped in double quotes, as in "\u2028"`)
			}
		}()
	}
	for decoder := yaml.NewDecoder("", strings.NewReader(text)); ; {
		expr, err := decoder.Extract()
		if errors.Is(err, io.EOF) {
			return files, nil
		} else if err != nil {
			return nil, err
		}
		decls := []ast.Decl{&ast.EmbedDecl{Expr: expr}}
		if document, ok := expr.(*ast.StructLit); ok {
			decls = document.Elts
		}
		files = append(files, &ast.File{Decls: decls})
	}
}

func checkNesting(file *ast.File) (err error) {
	depth := 0
	nests := func(n ast.Node) bool {
		switch n.(type) {
		case *ast.StructLit, *ast.ListLit:
			return true
		}
		return false
	}
	ast.Walk(file, func(n ast.Node) bool {
		if err == nil && nests(n) {
			if depth++; depth > mostNesting {
				err = diag.FailAt("values", diag.PlaceOf(n.Pos()), "values are nested deeper than the limit of %d levels", mostNesting)
			}
		}
		return err == nil
	}, func(n ast.Node) {
		if nests(n) {
			depth--
		}
	})
	return err
}
