package rendering

import (
	"cmp"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/build"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/format"

	"timoni-ts/engine/cue/cuemod"
	"timoni-ts/engine/cue/loading"
	"timoni-ts/engine/cue/parsing"
)

type healthCheck struct {
	Name  string `json:"name"`
	Group string `json:"group"`
	Kind  string `json:"kind,omitempty"`
	// Source is empty if the check cannot be printed faithfully, and needs its module.
	Source string `json:"source"`
}

// languageLine starts a stored check, so that later releases read it as it was meant.
const languageLine = "// language "

// healthChecksOf prints each of a module's checks as CUE that needs no other file.
func healthChecksOf(p loading.LoadedPackage) ([]healthCheck, error) {
	checks := []healthCheck{}
	all := p.Value.LookupPath(cue.ParsePath("timoni.healthChecks"))
	if !all.Exists() {
		return checks, nil
	}
	doubtful := mayMisprint(p.Instance)
	fields, err := all.Fields()
	for err == nil && fields.Next() {
		v, check := fields.Value(), healthCheck{Name: fields.Selector().Unquoted()}
		if check.Group, err = v.LookupPath(cue.ParsePath("group")).String(); err != nil {
			break
		}
		if kind := v.LookupPath(cue.ParsePath("kind")); kind.Exists() {
			if check.Kind, err = kind.String(); err != nil {
				break
			}
		}
		if !doubtful {
			check.Source = printCheck(v, cmp.Or(p.Manifest.Language, cuemod.LegacyLanguage))
		}
		checks = append(checks, check)
	}
	return checks, err
}

// printCheck gives nothing if what it printed does not stand alone.
func printCheck(v cue.Value, language string) string {
	syntax := v.Syntax(cue.InlineImports(true), cue.Docs(false), cue.Attributes(false))
	// CUE puts a comment after each _|_, which would end the line in "a != _|_ && b".
	ast.Walk(syntax, func(node ast.Node) bool { ast.SetComments(node, nil); return true }, nil)
	text, err := format.Node(syntax)
	if err != nil {
		return ""
	}
	file, err := parsing.ParseAlone("", text, language)
	if err != nil || cuecontext.New().BuildFile(file).Err() != nil {
		return ""
	}
	return languageLine + language + "\n" + string(text)
}

// CUE's printer takes a selection from an unnamed struct, as in (#Helper & {o: #object}).ok, for
// a reference to something outside, and may print the value that it has before #object is filled.

// mayMisprint reports whether a health check holds such a selection, or leads by name to a
// definition or hidden field that does. The core schemas are known to print well.
func mayMisprint(root *build.Instance) bool {
	var queue []ast.Node
	helpers := map[string][]ast.Node{}
	loading.EachInstance(root, func(instance *build.Instance) {
		for _, file := range instance.Files {
			if loading.IsClassicSchema(file.Filename) {
				continue
			}
			ast.Walk(file, func(node ast.Node) bool {
				if field, ok := node.(*ast.Field); ok {
					switch name, _, _ := ast.LabelName(field.Label); {
					case name == "healthChecks":
						queue = append(queue, field)
					case strings.HasPrefix(name, "#") || strings.HasPrefix(name, "_"):
						helpers[name] = append(helpers[name], field)
					}
				}
				if literal, ok := node.(*ast.StructLit); ok && slices.ContainsFunc(literal.Elts, declaresObject) {
					queue = append(queue, literal)
				}
				return true
			}, nil)
		}
	})
	found := false
	for i := 0; i < len(queue) && !found; i++ {
		ast.Walk(queue[i], func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.Ident:
				queue = append(queue, helpers[node.Name]...)
				delete(helpers, node.Name)
			case *ast.SelectorExpr:
				found = found || isUnnamed(node.X)
			case *ast.IndexExpr:
				found = found || isUnnamed(node.X)
			case *ast.ForClause:
				_, list := node.Source.(*ast.ListLit)
				found = found || list || isUnnamed(node.Source)
			}
			return !found
		}, nil)
	}
	return found
}

func declaresObject(decl ast.Decl) bool {
	field, ok := decl.(*ast.Field)
	if !ok {
		return false
	}
	name, _, _ := ast.LabelName(field.Label)
	return name == "#object"
}

func isUnnamed(expr ast.Expr) bool {
	switch expr.(type) {
	case *ast.ParenExpr, *ast.StructLit:
		return true
	}
	return false
}
