package documents

import (
	stdjson "encoding/json"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/parser"
	"cuelang.org/go/encoding/json"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/cuejson"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/parsing"
)

type extractRequest struct {
	// Object is bound to obj. Without one the expressions are only compiled.
	Object      stdjson.RawMessage
	Expressions []string
}

type extracted struct {
	// State is "value", "absent" while the object lacks what is needed, or "invalid".
	State string `json:"state"`
	// Text is the value as JSON, or else the reason.
	Text string `json:"text"`
}

func init() { protocol.Register("extractValues", extractValues) }

// extractValues evaluates expressions over a live object. They may use the standard library.
func extractValues(request extractRequest) ([]extracted, error) {
	var object ast.Expr = ast.NewIdent("_")
	if len(request.Object) > 0 {
		var err error
		if object, err = json.Extract("object", request.Object); err != nil {
			return nil, err
		}
	}
	ctx := cuecontext.New()
	scope := ctx.BuildExpr(ast.NewStruct(ast.NewIdent("obj"), object))
	results := []extracted{}
	for _, source := range request.Expressions {
		results = append(results, extractValue(scope, source))
	}
	return results, nil
}

func extractValue(scope cue.Value, source string) extracted {
	failed := func(state string, err error) extracted {
		var reasons []string
		for _, fault := range diag.AsFailure(err).Diagnostics {
			reasons = append(reasons, fault.Message)
		}
		return extracted{state, strings.Join(reasons, "; ")}
	}
	expr, err := parser.ParseExpr("expression", source, parser.Version(parsing.LastClassicLanguage))
	if err != nil {
		// Declarations such as `if obj.ready {"yes"}` come to a value too.
		var other error
		if expr, other = parser.ParseExpr("expression", "{"+source+"\n}", parser.Version(parsing.LastClassicLanguage)); other != nil {
			return failed("invalid", err)
		}
	}
	v := scope.Context().BuildExpr(expr, cue.Scope(scope), cue.InferBuiltins(true))
	if err := v.Validate(); err != nil {
		// A list that a controller has yet to fill is no fault of the expression.
		if result := failed("absent", err); strings.Contains(result.Text, "out of range") {
			return result
		}
		return failed("invalid", err)
	}
	if err := v.Validate(cue.Concrete(true), cue.Final()); err != nil {
		return failed("absent", err)
	}
	text, err := cuejson.AppendJSON(nil, v)
	if err != nil {
		return failed("absent", err)
	}
	return extracted{"value", string(text)}
}
