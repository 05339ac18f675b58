// Package onefile evaluates or formats one file alone.
package onefile

import (
	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/cuejson"
	"timoni-ts/engine/cue/parsing"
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
	Exists bool             `json:"exists"`
	Value  protocol.RawJSON `json:"value"`
}

func init() { protocol.Register("evaluate", evaluate) }

// evaluate compiles one file alone, with the standard library and no other import.
func evaluate(request evaluateRequest) (r evaluateResponse, err error) {
	file, err := parsing.ParseAlone(request.File, []byte(request.Text), "")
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
		r.Value = cuejson.AppendConcrete(nil, v)
		return r, nil
	}
	if err := v.Validate(cue.Concrete(true), cue.Final()); err != nil {
		return r, err
	}
	r.Value, err = cuejson.AppendJSON(nil, v)
	return r, err
}
