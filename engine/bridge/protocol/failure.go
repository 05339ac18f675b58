package protocol

import "errors"

// Failure is an operation's error as data. Stage says which of its steps failed.
// The host's side is src/engine/diagnostics.ts.
type Failure struct {
	Stage       string       `json:"stage"`
	Diagnostics []Diagnostic `json:"diagnostics"`
}

// Diagnostic is one problem. Path and Places may be empty, but not nil.
type Diagnostic struct {
	Message string   `json:"message"`
	Path    []string `json:"path"`
	Places  []Place  `json:"places"`
	Fix     string   `json:"fix,omitempty"`
}

// Place is a position in a file of the workspace.
type Place struct {
	File   string `json:"file"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
}

func (f *Failure) Error() string { return f.Diagnostics[0].Message }

// Fail makes a failure with one diagnostic.
func Fail(stage, message string, places ...Place) *Failure {
	return &Failure{stage, []Diagnostic{{Message: message, Path: []string{}, Places: append([]Place{}, places...)}}}
}

// Describe passes a Failure on, and gives only the message of any other error.
func Describe(err error) any {
	if failure, ok := errors.AsType[*Failure](err); ok {
		return failure
	}
	return Fail("", err.Error())
}
