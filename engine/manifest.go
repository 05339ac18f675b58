package main

import (
	"maps"
	"path"
	"slices"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/cue/literal"
	"cuelang.org/go/mod/modfile"
)

// legacyLanguage is assumed for a module that declares no language version.
const legacyLanguage = "v0.9.0"

type dependency struct {
	Module  string `json:"module"`
	Version string `json:"version"`
	// At is where the workspace has the dependency's files.
	At string `json:"at,omitempty"`
}

type manifest struct {
	Name     string       `json:"name"`
	Language string       `json:"language,omitempty"`
	Deps     []dependency `json:"deps"`
}

func init() {
	register("readManifest", func(request struct{ Root string }) (manifest, error) {
		return readManifest(workspace{}, request.Root)
	})
}

// readManifest reads cue.mod/module.cue. For a module from before language versions, it also
// puts into files a module.cue that today's loader accepts.
func readManifest(files workspace, root string) (manifest, error) {
	m := manifest{Deps: []dependency{}}
	name := path.Join(root, "cue.mod", "module.cue")
	data, err := files.ReadFile(name)
	if err != nil {
		return m, fail("manifest", err)
	}
	v := cuecontext.New().CompileBytes(data, cue.Filename(name))
	if err := v.Validate(cue.Concrete(true)); err != nil {
		return m, fail("manifest", err)
	}
	if field := v.LookupPath(cue.ParsePath("module")); field.Exists() {
		if m.Name, err = field.String(); err != nil {
			return m, fail("manifest", err)
		}
	}
	m.Language, _ = v.LookupPath(cue.ParsePath("language.version")).String()
	requireLanguage(m.Language)
	if m.Language == "" {
		if v.LookupPath(cue.ParsePath("deps")).Exists() {
			data = append(data, '\n')
		} else if m.Name == "" {
			data = []byte("module: \"unnamed.example\"\n")
		} else {
			data = []byte("module: " + literal.String.Quote(m.Name) + "\n")
		}
		data = append(data, "language: version: \""+legacyLanguage+"\"\n"...)
		files[name] = data
	}
	if !v.LookupPath(cue.ParsePath("deps")).Exists() {
		return m, nil
	}
	parsed, err := modfile.ParseNonStrict(data, name)
	if err != nil {
		return m, fail("manifest", err)
	}
	for _, module := range slices.Sorted(maps.Keys(parsed.Deps)) {
		m.Deps = append(m.Deps, dependency{Module: module, Version: parsed.Deps[module].Version})
	}
	return m, nil
}
