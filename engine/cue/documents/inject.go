package documents

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/literal"
	"cuelang.org/go/cue/parser"
	"cuelang.org/go/cue/token"
	"cuelang.org/go/encoding/json"

	"timoni-ts/engine/cue/diag"
)

// variable is what an attribute is filled with: Injected in src/engine/cue/document.ts.
type variable struct {
	// StandIn is "unknown" for just the type, or "sample" for some value of it.
	StandIn    string
	Text, JSON string
}

// injectionSite is a field with @timoni(SOURCE:TYPE:NAME), where SOURCE is runtime, output or generate.
type injectionSite struct {
	Source   string     `json:"source"`
	Type     string     `json:"type"`
	Name     string     `json:"name"`
	At       diag.Place `json:"at"`
	Label    string     `json:"label"`
	LastLine int        `json:"lastLine"`
	// Bare is set if the field has neither a literal nor a default of its own.
	Bare bool `json:"bare"`
}

type injector struct {
	// variables are keyed by SOURCE:NAME.
	variables map[string]variable
	lenient   bool
	sites     []injectionSite
	faults    []diag.Diagnostic
}

// inject replaces the whole expression of each field whose variable has a value.
func (in *injector) inject(file *ast.File) {
	before := importsInUse(file)
	replaced := map[ast.Node]ast.Node{}
	ast.Walk(file, func(node ast.Node) bool {
		if field, ok := node.(*ast.Field); ok {
			if old := field.Value; in.injectField(field) {
				replaced[old] = field.Value
				return false
			}
		}
		return true
	}, nil)
	if len(replaced) == 0 {
		return
	}
	// A reference to a field points at its expression.
	ast.Walk(file, func(node ast.Node) bool {
		if ident, ok := node.(*ast.Ident); ok && replaced[ident.Node] != nil {
			ident.Node = replaced[ident.Node]
		}
		return true
	}, nil)
	// An import that only a replaced expression used would now be an error.
	after := importsInUse(file)
	for _, decl := range file.Decls {
		if imports, ok := decl.(*ast.ImportDecl); ok {
			imports.Specs = slices.DeleteFunc(imports.Specs, func(spec *ast.ImportSpec) bool { return before[spec] && !after[spec] })
		}
	}
}

func importsInUse(file *ast.File) map[*ast.ImportSpec]bool {
	used := map[*ast.ImportSpec]bool{}
	if len(file.Preamble()) == 0 {
		return used
	}
	ast.Walk(file, func(node ast.Node) bool {
		if ident, ok := node.(*ast.Ident); ok {
			if spec, ok := ident.Node.(*ast.ImportSpec); ok {
				used[spec] = true
			}
		}
		return true
	}, nil)
	return used
}

// injectionOf reads a field's first @timoni attribute.
func injectionOf(field *ast.Field) (site injectionSite, ok bool) {
	for _, attribute := range field.Attrs {
		if key, body := attribute.Split(); key == "timoni" {
			// CUE's scanner refuses a bare name that looks like a broken number, such as db-08.
			if strings.HasPrefix(body, `"output:`) || strings.HasPrefix(body, `"generate:`) {
				body = strings.Trim(body, `"`)
			}
			parts := strings.Split(body, ":")
			if parts[0] == "generate" {
				// The host says what is wrong with a kind or a name.
				kind, name, _ := strings.Cut(strings.Join(parts[1:], ":"), ":")
				return injectionSite{Source: parts[0], Type: kind, Name: name}, true
			}
			if len(parts) != 3 || parts[0] != "runtime" && parts[0] != "output" {
				break
			}
			return injectionSite{Source: parts[0], Type: parts[1], Name: parts[2]}, true
		}
	}
	return site, false
}

func (in *injector) injectField(field *ast.Field) bool {
	site, ok := injectionOf(field)
	if !ok {
		return false
	}
	site.At, site.LastLine, site.Bare = *diag.PlaceOf(field.Pos()), field.End().Line(), isBare(field.Value)
	site.Label, _, _ = ast.LabelName(field.Label)
	in.sites = append(in.sites, site)
	value, ok := in.variables[site.Source+":"+site.Name]
	if !ok {
		return false
	}
	if site.Source == "generate" {
		return injectGenerated(field, value)
	}
	expr, err := value.as(site.Type)
	if err != nil && (in.lenient || value.StandIn != "" && site.Source == "runtime") {
		expr = ast.NewIdent("_")
	} else if err != nil {
		in.faults = append(in.faults, diag.Diagnostic{
			Message: fmt.Sprintf("failed to parse attribute '@timoni(%s:%s:%s)': %v", site.Source, site.Type, site.Name, err),
			Path:    []string{site.Source, site.Name},
			Places:  []diag.Place{site.At},
		})
		return false
	}
	ast.SetPos(expr, field.Value.Pos())
	field.Value, field.Constraint = expr, token.ILLEGAL
	return true
}

// injectGenerated makes the value a default, so that one which any of the files gives wins.
func injectGenerated(field *ast.Field, value variable) bool {
	if _, given := field.Value.(*ast.BasicLit); given {
		return false
	}
	expr, _ := value.as("string")
	ast.SetPos(expr, field.Value.Pos())
	if value.StandIn == "" {
		preferred := &ast.UnaryExpr{OpPos: field.Value.Pos(), Op: token.MUL, X: expr}
		expr = ast.NewBinExpr(token.OR, preferred, ast.NewIdent("__string"))
	}
	field.Value, field.Constraint = expr, token.ILLEGAL
	return true
}

func isBare(e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.Ident:
		return true
	case *ast.BinaryExpr:
		return isBare(e.X) && isBare(e.Y)
	case *ast.UnaryExpr:
		return e.Op != token.MUL && e.Op != token.SUB
	}
	return false
}

var injectable = map[string]struct{ unknown, sample string }{
	"string": {"__string", "sample"},
	"number": {"__number", "1"},
	"bool":   {"__bool", "true"},
	"json":   {"_", "{}"},
}

// as turns text into a literal. No error quotes the text, which may be a secret.
func (v variable) as(kind string) (ast.Expr, error) {
	standIn, known := injectable[kind]
	text := v.Text
	switch {
	case !known:
		return nil, fmt.Errorf("unknown type '%s' must be string, number, bool or json", kind)
	case v.StandIn == "unknown":
		return ast.NewIdent(standIn.unknown), nil
	case v.StandIn == "sample":
		text = standIn.sample
	}
	switch kind {
	case "number":
		return numberLiteral(text)
	case "bool":
		if text != "true" && text != "false" {
			return nil, errors.New("value must be 'true' or 'false'")
		}
		return ast.NewBool(text == "true"), nil
	case "json":
		if v.JSON != "" {
			text = v.JSON
		}
		// Positions within the value are to be dropped, as the schema's are.
		expr, err := json.Extract(schemaFile, []byte(text))
		if err != nil {
			return nil, errors.New("value must be JSON")
		}
		return expr, nil
	}
	return ast.NewLit(token.STRING, literal.String.Quote(text)), nil
}

func numberLiteral(text string) (ast.Expr, error) {
	digits, sign := text, token.ADD
	if rest, negative := strings.CutPrefix(text, "-"); negative {
		digits, sign = rest, token.SUB
	} else {
		digits = strings.TrimPrefix(text, "+")
	}
	expr, err := parser.ParseExpr(schemaFile, digits)
	number, ok := expr.(*ast.BasicLit)
	if err != nil || !ok || number.Value != digits || number.Kind != token.INT && number.Kind != token.FLOAT ||
		literal.ParseNum(digits, &literal.NumInfo{}) != nil {
		return nil, errors.New("value must be a number")
	}
	if sign == token.SUB {
		return &ast.UnaryExpr{Op: sign, X: number}, nil
	}
	return number, nil
}
