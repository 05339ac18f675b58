package main

import (
	"cuelang.org/go/cue"
	"cuelang.org/go/cue/parser"
	"cuelang.org/go/encoding/yaml"
)

// expression is a part of a package in field order. A list is one YAML document for each item.
type expression struct {
	JSON      string   `json:"json"`
	Documents []string `json:"documents"`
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
	data, err := appendJSON(nil, v)
	if err != nil {
		return nil, err
	}
	parts := []cue.Value{v}
	if items, err := v.List(); err == nil {
		for parts = nil; items.Next(); {
			parts = append(parts, items.Value())
		}
	}
	result := &expression{JSON: string(data), Documents: []string{}}
	for _, part := range parts {
		document, err := yaml.Encode(part)
		if err != nil {
			return nil, err
		}
		result.Documents = append(result.Documents, string(document))
	}
	return result, nil
}
