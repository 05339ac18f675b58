package main

import (
	"path"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/parser"
	"cuelang.org/go/cue/token"
)

// expression is a part of a package, as JSON in field order.
type expression struct {
	JSON string `json:"json"`
}

func evaluateExpression(root cue.Value, source string) (*expression, error) {
	syntax, err := parser.ParseExpr("--expression", source)
	if err != nil {
		return nil, err
	}
	v := root.Context().BuildExpr(syntax, cue.Scope(root), cue.InferBuiltins(true))
	if err := v.Validate(cue.Concrete(true), cue.Final()); err != nil {
		return nil, err
	}
	data, err := appendAsWritten(nil, v)
	return &expression{JSON: string(data)}, err
}

// appendAsWritten is appendJSON with each struct's fields in the order of fieldsAsWritten.
func appendAsWritten(out []byte, v cue.Value) (_ []byte, err error) {
	v, _ = v.Default()
	switch v.Kind() {
	case cue.StructKind:
		out = append(out, '{')
		for i, field := range fieldsAsWritten(v) {
			if i > 0 {
				out = append(out, ',')
			}
			if out, err = appendAsWritten(append(appendString(out, field.name), ':'), field.value); err != nil {
				return nil, err
			}
		}
		return append(out, '}'), nil
	case cue.ListKind:
		items, err := v.List()
		out = append(out, '[')
		for first := true; err == nil && items.Next(); first = false {
			if !first {
				out = append(out, ',')
			}
			out, err = appendAsWritten(out, items.Value())
		}
		return append(out, ']'), err
	}
	return appendJSON(out, v)
}

type writtenField struct {
	name  string
	value cue.Value
	at    token.Pos
}

// fieldsAsWritten lists a struct's fields. CUE moves conditional ones and those that values set,
// so where a single file of the module declares the struct, that file's order counts, and fields
// that it does not declare come last.
func fieldsAsWritten(v cue.Value) []writtenField {
	var fields []writtenField
	files := map[string]bool{}
	for all, _ := v.Fields(); all != nil && all.Next(); {
		at := declarationOf(all.Value())
		if at.IsValid() {
			files[at.Filename()] = true
		}
		fields = append(fields, writtenField{all.Selector().Unquoted(), all.Value(), at})
	}
	if len(files) == 1 {
		slices.SortStableFunc(fields, func(a, b writtenField) int { return rankOf(a.at) - rankOf(b.at) })
	}
	return fields
}

func rankOf(at token.Pos) int {
	if !at.IsValid() {
		return 1 << 30
	}
	return at.Offset()
}

// declarationOf is where the module first declares a field, apart from its values and vendored files.
func declarationOf(field cue.Value) (first token.Pos) {
	sources := []ast.Node{field.Source()}
	if _, single := sources[0].(*ast.Field); !single {
		sources = nil
		if op, parts := field.Expr(); op == cue.AndOp {
			for _, part := range parts {
				sources = append(sources, part.Source())
			}
		}
	}
	for _, source := range sources {
		if source == nil {
			continue
		}
		at := source.Pos()
		file := at.Filename()
		own := file != "" && path.Base(file) != "values.cue" && !strings.Contains(file, "/cue.mod/")
		if own && rankOf(at) < rankOf(first) {
			first = at
		}
	}
	return first
}
