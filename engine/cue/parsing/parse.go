// Package parsing parses CUE files, and brings dropped syntax up to date.
package parsing

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/parser"

	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/edition"
)

// LastClassicLanguage is the last version in which aliases and embeddings have their old meaning.
const LastClassicLanguage = "v0.17.0"

// ParseAlone parses a file that belongs to no module, and so declares no language version. It
// tries the given version, if any, then the classic language, then the newest.
func ParseAlone(name string, text []byte, language string) (file *ast.File, first error) {
	edition.RequireLanguage(language)
	for _, version := range []string{language, LastClassicLanguage, cue.LanguageVersion()} {
		if version == "" {
			continue
		}
		file, err := NewLegacySyntax().Parse(name, text, parser.NewConfig(parser.Version(version)))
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

// TextFailure places the errors of a nameless text in file, and keeps the text out of them.
func TextFailure(err error, file diag.Place) *diag.Failure {
	f := diag.Fail("values", err)
	f.Stage = "values"
	for i := range f.Diagnostics {
		d := &f.Diagnostics[i]
		d.Message = quotedSource.ReplaceAllString(d.Message, "$1$2$3")
		if found := yamlLine.FindStringSubmatch(d.Message); found != nil {
			line, _ := strconv.Atoi(found[1])
			d.Message, d.Places = d.Message[len(found[0]):], []diag.Place{{Line: line}}
		}
		if strings.HasSuffix(d.Message, "cannot start any token") {
			d.Fix = "indent with spaces, not tabs, and quote text that starts with @, % or `"
		}
		if len(d.Places) == 0 {
			d.Places = []diag.Place{{}}
		}
		for j := range d.Places {
			d.Places[j].File, d.Places[j].Given, d.Places[j].Secret = file.File, file.Given, file.Secret
		}
	}
	return f
}

func SourceBytes(source any) ([]byte, error) {
	switch source := source.(type) {
	case []byte:
		return source, nil
	case string:
		return []byte(source), nil
	case *bytes.Buffer:
		return source.Bytes(), nil
	case io.Reader:
		return io.ReadAll(source)
	}
	return nil, fmt.Errorf("cannot read a source of type %T", source)
}

// DeclarationsOf finds each place that declares the field whose value is v.
func DeclarationsOf(v cue.Value) []*ast.Field {
	op, parts := v.Expr()
	var found []*ast.Field
	if op == cue.AndOp {
		for _, part := range parts {
			if field, ok := part.Source().(*ast.Field); ok && !slices.Contains(found, field) {
				found = append(found, field)
			}
		}
	}
	if field, ok := v.Source().(*ast.Field); ok && len(found) == 0 {
		found = append(found, field)
	}
	return found
}
