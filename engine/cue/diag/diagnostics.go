// Package diag turns CUE's errors into data: a message, a path and places.
package diag

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	cueerrors "cuelang.org/go/cue/errors"
	"cuelang.org/go/cue/token"
)

type Place struct {
	File   string `json:"file"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
	// Given marks a place in a values layer, whose File is a label and no workspace path.
	Given bool `json:"given,omitempty"`
	// Secret marks a value that must not be shown.
	Secret bool `json:"secret,omitempty"`
}

func PlaceOf(pos token.Pos) *Place {
	if !pos.IsValid() || pos.Line() == 0 {
		return nil
	}
	p := pos.Position()
	return &Place{File: p.Filename, Line: p.Line, Column: p.Column}
}

type Diagnostic struct {
	Message string   `json:"message"`
	Path    []string `json:"path"`
	Places  []Place  `json:"places"`
	// Known lists the fields allowed beside one that is not.
	Known []string `json:"known,omitempty"`
	Fix   string   `json:"fix,omitempty"`
}

// Failure is an operation's error as data. Stage says which of its steps failed.
type Failure struct {
	Stage       string       `json:"stage"`
	Diagnostics []Diagnostic `json:"diagnostics"`
}

func (f *Failure) Error() string { return f.Diagnostics[0].Message }

// FailAt is a failure with a message of the bridge's own.
func FailAt(stage string, at *Place, format string, args ...any) *Failure {
	d := Diagnostic{Message: fmt.Sprintf(format, args...), Path: []string{}, Places: []Place{}}
	if at != nil {
		d.Places = append(d.Places, *at)
	}
	return &Failure{Stage: stage, Diagnostics: []Diagnostic{d}}
}

func AsFailure(err error) *Failure { return Fail("", err) }

const mostDiagnostics = 2000

// Fail turns any error, CUE's lists included, into a failure.
func Fail(stage string, err error) *Failure {
	if f, ok := errors.AsType[*Failure](err); ok {
		return f
	}
	f := &Failure{Stage: stage}
	all := cueerrors.Errors(cueerrors.Sanitize(cueerrors.Promote(err, "")))
	for _, e := range all[:min(len(all), mostDiagnostics)] {
		d := Diagnostic{Message: messageOf(e), Path: append([]string{}, e.Path()...), Places: []Place{}}
		for cause := error(e); cause != nil; cause = errors.Unwrap(cause) {
			for _, pos := range cueerrors.Positions(cause) {
				if p := PlaceOf(pos); p != nil && !slices.Contains(d.Places, *p) {
					d.Places = append(d.Places, *p)
				}
			}
		}
		f.Diagnostics = append(f.Diagnostics, d)
	}
	return f
}

// messageOf words an error and its causes as CUE does, without the contents of structs and lists:
// they can be long, and hold values that have nothing to do with the fault, secrets among them.
func messageOf(err error) string {
	var parts []string
	for err != nil {
		e, ok := err.(cueerrors.Error)
		if !ok {
			parts = append(parts, err.Error())
			break
		}
		format, args := e.Msg()
		args = slices.Clone(args)
		for i, arg := range args {
			switch arg := arg.(type) {
			case error:
				args[i] = messageOf(arg)
			case string, int, int64, rune, byte, bool:
			default:
				if text := fmt.Sprint(arg); strings.ContainsAny(text, "{[") {
					args[i] = elide(text)
				}
			}
		}
		if text := fmt.Sprintf(format, args...); text != "" {
			parts = append(parts, text)
		}
		err = errors.Unwrap(err)
	}
	return strings.Join(slices.Compact(parts), ": ")
}

var bracketOrString = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[][{}]`)

// elide replaces each outermost struct or list that holds data by {...} or [...].
func elide(text string) string {
	var out strings.Builder
	depth, done, start := 0, 0, 0
	for _, span := range bracketOrString.FindAllStringIndex(text, -1) {
		switch text[span[0]] {
		case '{', '[':
			if depth++; depth == 1 {
				start = span[1]
			}
		case '}', ']':
			if depth--; depth == 0 && strings.ContainsAny(text[start:span[0]], `"':0123456789`) {
				out.WriteString(text[done:start] + "...")
				done = span[0]
			}
		}
	}
	return out.String() + text[done:]
}
