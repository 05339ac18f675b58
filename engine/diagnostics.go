package main

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	cueerrors "cuelang.org/go/cue/errors"
	"cuelang.org/go/cue/token"
)

type place struct {
	File   string `json:"file"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
	// Given marks a place in a values layer, whose File is a label and no workspace path.
	Given bool `json:"given,omitempty"`
	// Secret marks a value that must not be shown.
	Secret bool `json:"secret,omitempty"`
}

func placeOf(pos token.Pos) *place {
	if !pos.IsValid() || pos.Line() == 0 {
		return nil
	}
	p := pos.Position()
	return &place{File: p.Filename, Line: p.Line, Column: p.Column}
}

type diagnostic struct {
	Message string   `json:"message"`
	Path    []string `json:"path"`
	Places  []place  `json:"places"`
	// Known lists the fields allowed beside one that is not.
	Known []string `json:"known,omitempty"`
	Fix   string   `json:"fix,omitempty"`
}

// failure is an operation's error as data. Stage says which of its steps failed.
type failure struct {
	Stage       string       `json:"stage"`
	Diagnostics []diagnostic `json:"diagnostics"`
}

func (f *failure) Error() string { return f.Diagnostics[0].Message }

// failAt is a failure with a message of the bridge's own.
func failAt(stage string, at *place, format string, args ...any) *failure {
	d := diagnostic{Message: fmt.Sprintf(format, args...), Path: []string{}, Places: []place{}}
	if at != nil {
		d.Places = append(d.Places, *at)
	}
	return &failure{Stage: stage, Diagnostics: []diagnostic{d}}
}

func asFailure(err error) *failure { return fail("", err) }

const mostDiagnostics = 2000

// fail turns any error, CUE's lists included, into a failure.
func fail(stage string, err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	f := &failure{Stage: stage}
	all := cueerrors.Errors(cueerrors.Sanitize(cueerrors.Promote(err, "")))
	for _, e := range all[:min(len(all), mostDiagnostics)] {
		d := diagnostic{Message: messageOf(e), Path: append([]string{}, e.Path()...), Places: []place{}}
		for cause := error(e); cause != nil; cause = errors.Unwrap(cause) {
			for _, pos := range cueerrors.Positions(cause) {
				if p := placeOf(pos); p != nil && !slices.Contains(d.Places, *p) {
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
