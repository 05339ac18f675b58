// Package cuemod reads cue.mod/module.cue and serves the dependencies that the host has fetched.
package cuemod

import (
	"maps"
	"path"
	"slices"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/literal"
	"cuelang.org/go/mod/modfile"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/edition"
)

// LegacyLanguage is assumed for a module that declares no language version.
const LegacyLanguage = "v0.9.0"

type Dependency struct {
	Module  string `json:"module"`
	Version string `json:"version"`
	// At is where the workspace has the dependency's files.
	At string `json:"at,omitempty"`
}

type Manifest struct {
	Name     string       `json:"name"`
	Language string       `json:"language,omitempty"`
	Deps     []Dependency `json:"deps"`
}

func init() {
	protocol.Register("readManifest", func(request struct{ Root string }) (Manifest, error) {
		return ReadManifest(hostfs.Workspace{}, request.Root)
	})
}

// ReadManifest reads cue.mod/module.cue. For a module from before language versions, it also
// puts into files a module.cue that today's loader accepts.
func ReadManifest(files hostfs.Workspace, root string) (Manifest, error) {
	m := Manifest{Deps: []Dependency{}}
	name := path.Join(root, "cue.mod", "module.cue")
	data, err := files.ReadFile(name)
	if err != nil {
		return m, diag.Fail("manifest", err)
	}
	v := cuecontext.New().CompileBytes(data, cue.Filename(name))
	if err := v.Validate(cue.Concrete(true)); err != nil {
		return m, diag.Fail("manifest", err)
	}
	if field := v.LookupPath(cue.ParsePath("module")); field.Exists() {
		if m.Name, err = field.String(); err != nil {
			return m, diag.Fail("manifest", err)
		}
	}
	m.Language, _ = v.LookupPath(cue.ParsePath("language.version")).String()
	edition.RequireLanguage(m.Language)
	if m.Language == "" {
		if v.LookupPath(cue.ParsePath("deps")).Exists() {
			data = append(data, '\n')
		} else if m.Name == "" {
			data = []byte("module: \"unnamed.example\"\n")
		} else {
			data = []byte("module: " + literal.String.Quote(m.Name) + "\n")
		}
		data = append(data, "language: version: \""+LegacyLanguage+"\"\n"...)
		files[name] = data
	}
	if !v.LookupPath(cue.ParsePath("deps")).Exists() {
		return m, nil
	}
	parsed, err := modfile.ParseNonStrict(data, name)
	if err != nil {
		return m, diag.Fail("manifest", err)
	}
	for _, module := range slices.Sorted(maps.Keys(parsed.Deps)) {
		m.Deps = append(m.Deps, Dependency{Module: module, Version: parsed.Deps[module].Version})
	}
	return m, nil
}
