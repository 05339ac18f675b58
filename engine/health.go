package main

import (
	"cmp"
	stdjson "encoding/json"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/format"
	"cuelang.org/go/encoding/json"
)

type healthCheck struct {
	Name   string `json:"name"`
	Group  string `json:"group"`
	Kind   string `json:"kind,omitempty"`
	Source string `json:"source"`
}

// languageLine starts a stored check, so that later releases read it as it was meant.
const languageLine = "// language "

// healthChecksOf prints each of a module's checks as CUE that needs no other file.
func healthChecksOf(p loadedPackage) ([]healthCheck, error) {
	checks := []healthCheck{}
	all := p.value.LookupPath(cue.ParsePath("timoni.healthChecks"))
	if !all.Exists() {
		return checks, nil
	}
	language := cmp.Or(p.manifest.Language, legacyLanguage)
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
		syntax := v.Syntax(cue.InlineImports(true), cue.Docs(false), cue.Attributes(false))
		// CUE puts a comment after each _|_, which would end the line in "a != _|_ && b".
		ast.Walk(syntax, func(node ast.Node) bool { ast.SetComments(node, nil); return true }, nil)
		var source []byte
		source, err = format.Node(syntax)
		check.Source = languageLine + language + "\n" + string(source)
		checks = append(checks, check)
	}
	return checks, err
}

type assessRequest struct {
	Source string
	Object stdjson.RawMessage
}

func init() { register("assessHealth", assessHealth) }

// assessHealth names the first of a check's expressions that holds for an object, if any does.
func assessHealth(request assessRequest) (string, error) {
	header, _, _ := strings.Cut(request.Source, "\n")
	language, declared := strings.CutPrefix(header, languageLine)
	if !declared {
		language = ""
	}
	file, err := parseAlone("health check", []byte(request.Source), language)
	if err != nil {
		return "", err
	}
	object, err := json.Extract("object", request.Object)
	if err != nil {
		return "", err
	}
	check := cuecontext.New().BuildFile(file).FillPath(cue.MakePath(cue.Def("#object")), object)
	if err := check.Err(); err != nil {
		return "", err
	}
	for _, name := range []string{"inProgress", "failed", "current"} {
		v := check.LookupPath(cue.ParsePath(name))
		holds, err := v.Bool()
		switch {
		case err == nil && holds:
			return name, nil
		case err != nil && v.Exists() && (v.IsConcrete() || v.Validate() != nil):
			return "", err
		}
	}
	return "", nil
}
