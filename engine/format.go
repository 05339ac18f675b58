package main

import (
	_ "unsafe" // for go:linkname

	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/cue/parser"
)

type formatRequest struct {
	File string
	Text string
	// Language is the version to parse under; empty is the newest.
	Language string
	// Layout is "classic", as up to CUE v0.17, or "current".
	Layout   string
	Simplify bool
}

func init() { register("format", formatFile) }

// formatFile rewrites a file in one of CUE's standard layouts, comments and attributes kept.
func formatFile(request formatRequest) (string, error) {
	file, err := parser.ParseFile(request.File, request.Text, parser.ParseComments, parser.Version(request.Language))
	if err != nil {
		return "", fail("parse", err)
	}
	var options []format.Option
	if request.Simplify {
		options = append(options, format.Simplify())
	}
	layout := format.Node
	if request.Layout == "classic" {
		layout = formatClassic
	}
	text, err := layout(file, options...)
	return string(text), err
}

// CUE v0.18 still has the classic formatter, but selects it only by CUE_EXPERIMENT, once for the
// whole process. This is the first field of that setting; test/cue/format.test.ts fails if it moves.
//
//go:linkname experiments cuelang.org/go/internal/cueexperiment.Flags
var experiments struct{ formatV2 bool }

// formatClassic is format.Node as it was up to CUE v0.17.
func formatClassic(node ast.Node, options ...format.Option) ([]byte, error) {
	defer func(was bool) { experiments.formatV2 = was }(experiments.formatV2)
	experiments.formatV2 = false
	return format.Node(node, options...)
}
