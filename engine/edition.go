package main

import (
	"cuelang.org/go/cue"
	"golang.org/x/mod/semver"
)

// The bridge is built twice: the classic edition with CUE v0.17, by classic.mod, and the current
// one with the newest CUE, by go.mod. CUE v0.18 orders and closes some structs differently, and a
// changed order changes the hashes that modules take of their values, which restarts Pods. So a
// module gets the newer evaluator only when it declares the newer language.

// firstCurrentLanguage is the first language version that the classic edition does not know.
const firstCurrentLanguage = "v0.18.0"

// needsCurrent is the panic that makes the host repeat a call with the current edition.
type needsCurrent struct{}

func isClassic() bool { return semver.Compare(cue.LanguageVersion(), firstCurrentLanguage) < 0 }

// requireLanguage hands the call over if this edition is too old for a language version.
func requireLanguage(version string) {
	if isClassic() && semver.Compare(semver.MajorMinor(version), firstCurrentLanguage) >= 0 {
		panic(needsCurrent{})
	}
}
