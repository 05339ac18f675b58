package main

import (
	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"
)

type evaluateRequest struct {
	File string
	Text string
	// Path selects a part of the file; empty is all of it.
	Path string
	// Partial leaves out what is not concrete, where that would otherwise be an error.
	Partial bool
}

type evaluateResponse struct {
	Exists bool    `json:"exists"`
	Value  rawJSON `json:"value"`
}

func init() { register("evaluate", evaluate) }

// evaluate compiles one file alone, with the standard library and no other import.
func evaluate(request evaluateRequest) (r evaluateResponse, err error) {
	file, err := parseAlone(request.File, []byte(request.Text), "")
	if err != nil {
		return r, err
	}
	root := cuecontext.New().BuildFile(file)
	if err := root.Validate(); err != nil {
		return r, err
	}
	v := root.LookupPath(cue.ParsePath(request.Path))
	if r.Exists = v.Exists(); !r.Exists {
		return r, nil
	}
	if request.Partial {
		r.Value = appendConcrete(nil, v)
		return r, nil
	}
	if err := v.Validate(cue.Concrete(true), cue.Final()); err != nil {
		return r, err
	}
	r.Value, err = appendJSON(nil, v)
	return r, err
}

// appendConcrete encodes the fields of v that are concrete, and null for anything else that is not.
func appendConcrete(out []byte, v cue.Value) []byte {
	if whole, err := appendJSON(out, v); err == nil {
		return whole
	}
	v, _ = v.Default()
	fields, err := v.Fields()
	if err != nil || v.IncompleteKind() != cue.StructKind {
		return append(out, "null"...)
	}
	out = append(out, '{')
	for start := len(out); fields.Next(); {
		if value := appendConcrete(nil, fields.Value()); string(value) != "null" {
			if len(out) > start {
				out = append(out, ',')
			}
			out = append(append(appendString(out, fields.Selector().Unquoted()), ':'), value...)
		}
	}
	return append(out, '}')
}
