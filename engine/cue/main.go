// The bridge between timoni-ts and the CUE evaluator. It holds only what needs CUE's evaluator or
// syntax tree: a request is JSON that names an operation, and a reply is data or diagnostics.
package main

import (
	"strings"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/edition"

	// Each of these registers its operations.
	_ "timoni-ts/engine/cue/cuemod"
	_ "timoni-ts/engine/cue/describing"
	_ "timoni-ts/engine/cue/documents"
	_ "timoni-ts/engine/cue/onefile"
	_ "timoni-ts/engine/cue/rendering"
)

func main() { protocol.Run(describe) }

func describe(err error) any {
	failure := diag.AsFailure(err)
	// The loader says this of a module or a dependency that declares a later language.
	if edition.IsClassic() && strings.Contains(failure.Error(), "is too new for current language version") {
		panic(protocol.NeedsCurrent{})
	}
	return failure
}
