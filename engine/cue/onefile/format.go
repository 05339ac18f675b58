package onefile

import (
	"cmp"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/cue/parser"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/edition"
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

func init() { protocol.Register("format", formatFile) }

// formatFile rewrites a file in one of CUE's standard layouts, comments and attributes kept.
func formatFile(request formatRequest) (string, error) {
	edition.RequireLanguage(request.Language)
	if request.Layout == "current" {
		edition.RequireLanguage(edition.FirstCurrentLanguage)
	}
	file, err := parser.ParseFile(request.File, request.Text, parser.ParseComments, parser.Version(cmp.Or(request.Language, cue.LanguageVersion())))
	if err != nil && request.Language == "" {
		edition.RequireLanguage(edition.FirstCurrentLanguage)
	}
	if err != nil {
		return "", diag.Fail("parse", err)
	}
	var options []format.Option
	if request.Simplify {
		options = append(options, format.Simplify())
	}
	text, err := format.Node(file, options...)
	return string(text), err
}
