// The bridge between timoni-ts and the CUE evaluator. It holds only what needs CUE's evaluator or
// syntax tree: a request is JSON that names an operation, and a reply is data or diagnostics.
package main

// Each of these registers its operations.
import (
	_ "timoni-ts/engine/cue/cuemod"
	_ "timoni-ts/engine/cue/describing"
	_ "timoni-ts/engine/cue/documents"
	_ "timoni-ts/engine/cue/onefile"
	_ "timoni-ts/engine/cue/rendering"
)
