package cuejson

import (
	"bytes"
	"strings"

	"cuelang.org/go/cue"
	cueerrors "cuelang.org/go/cue/errors"

	"timoni-ts/engine/cue/diag"
)

// CUE used to take a disjunction for concrete when its branches differed only in optional fields,
// as in {a: 1} | {a: 1, b?: int}. CRD schemas imported in those days depend on it.

// ValidateConcrete is Validate with Concrete, but for disjunctions that can give only one result.
func ValidateConcrete(root, v cue.Value) error {
	var remaining cueerrors.Error
	for _, e := range cueerrors.Errors(v.Validate(cue.Concrete(true), cue.Final())) {
		if format, _ := e.Msg(); strings.HasPrefix(format, "incomplete value") {
			if _, ok := onlyResult(diag.LookupLabels(root, e.Path())); ok {
				continue
			}
		}
		remaining = cueerrors.Append(remaining, e)
	}
	if remaining == nil {
		return nil
	}
	return remaining
}

// onlyResult is the JSON of a disjunction whose branches are all concrete and all give the same.
func onlyResult(v cue.Value) ([]byte, bool) {
	op, branches := v.Eval().Expr()
	if op != cue.OrOp {
		return nil, false
	}
	var result []byte
	for _, branch := range branches {
		if branch.Kind() != cue.StructKind || branch.Validate(cue.Concrete(true), cue.Final()) != nil {
			return nil, false
		}
		data, err := AppendJSON(nil, branch)
		if err != nil || result != nil && !bytes.Equal(data, result) {
			return nil, false
		}
		result = data
	}
	return result, result != nil
}
