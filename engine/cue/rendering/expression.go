package rendering

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/parser"

	"timoni-ts/engine/cue/cuejson"
	"timoni-ts/engine/cue/parsing"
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
	data, err := orderOf(root).appendJSON(nil, v)
	return &expression{JSON: string(data)}, err
}

// appendJSON encodes a concrete value with its fields in the order in which they were written.
func (lists writtenOrder) appendJSON(out []byte, v cue.Value) (_ []byte, err error) {
	v, _ = v.Default()
	switch v.Kind() {
	case cue.StructKind:
		out = append(out, '{')
		for i, field := range lists.fields(v) {
			if i > 0 {
				out = append(out, ',')
			}
			if out, err = lists.appendJSON(append(cuejson.AppendString(out, field.name), ':'), field.value); err != nil {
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
			out, err = lists.appendJSON(out, items.Value())
		}
		return append(out, ']'), err
	}
	return cuejson.AppendJSON(out, v)
}

type writtenField struct {
	name  string
	value cue.Value
	rank  int
}

// writtenOrder has the lists of values.cue, as ranges of offsets.
type writtenOrder [][2]int

func orderOf(root cue.Value) (lists writtenOrder) {
	if root.BuildInstance() == nil {
		return nil
	}
	for _, file := range root.BuildInstance().Files {
		if isValuesFile(file.Filename) {
			ast.Walk(file, func(node ast.Node) bool {
				_, isList := node.(*ast.ListLit)
				if isList {
					lists = append(lists, [2]int{node.Pos().Offset(), node.End().Offset()})
				}
				return !isList
			}, nil)
		}
	}
	return lists
}

func isValuesFile(file string) bool { return path.Base(file) == "values.cue" }

const lastRank = 1 << 30

// fields lists a struct's fields. CUE moves conditional ones and those that values set, so where a
// single file of the module declares the struct, that file's order counts, and fields that it does
// not declare come last. In a list that was given as a value, what was given comes first.
func (lists writtenOrder) fields(v cue.Value) []writtenField {
	var fields []writtenField
	files := map[string]bool{}
	for all, _ := v.Fields(); all != nil && all.Next(); {
		rank := lastRank
		for _, declaration := range parsing.DeclarationsOf(all.Value()) {
			at := declaration.Pos()
			holds := func(list [2]int) bool { return list[0] <= at.Offset() && at.Offset() < list[1] }
			switch file := at.Filename(); {
			case file == "" || strings.Contains(file, "/cue.mod/"):
			case !isValuesFile(file):
				files[file], rank = true, min(rank, at.Offset())
			case slices.ContainsFunc(lists, holds):
				rank = min(rank, at.Offset()-lastRank)
			}
		}
		fields = append(fields, writtenField{all.Selector().Unquoted(), all.Value(), rank})
	}
	if len(files) <= 1 {
		slices.SortStableFunc(fields, func(a, b writtenField) int { return cmp.Compare(a.rank, b.rank) })
	}
	return fields
}
