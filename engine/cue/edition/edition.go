// Package edition tells which CUE release this build of the bridge has.
package edition

import (
	"cuelang.org/go/cue"
	"golang.org/x/mod/semver"

	"timoni-ts/bridge/protocol"
)

// The bridge is built twice: the classic edition with CUE v0.17, by classic.mod, and the current
// one with the newest CUE, by go.mod. CUE v0.18 orders and closes some structs differently, and a
// changed order changes the hashes that modules take of their values, which restarts Pods. So a
// module gets the newer evaluator only when it declares the newer language.

// FirstCurrentLanguage is the first language version that the classic edition does not know.
const FirstCurrentLanguage = "v0.18.0"

func IsClassic() bool { return semver.Compare(cue.LanguageVersion(), FirstCurrentLanguage) < 0 }

// RequireLanguage hands the call over if this edition is too old for a language version.
func RequireLanguage(version string) {
	if IsClassic() && semver.Compare(semver.MajorMinor(version), FirstCurrentLanguage) >= 0 {
		panic(protocol.NeedsCurrent{})
	}
}
