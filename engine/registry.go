package main

import (
	"context"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"cuelang.org/go/mod/modfile"
	"cuelang.org/go/mod/module"
)

// fetched serves the loader the dependencies that the host has already put in the workspace.
type fetched []dependency

func (f fetched) find(m module.Version) (dependency, bool) {
	for _, dep := range f {
		base, _, _ := strings.Cut(dep.Module, "@")
		if base == m.BasePath() && dep.Version == m.Version() {
			return dep, true
		}
	}
	return dependency{}, false
}

func (f fetched) ModFile(_ context.Context, m module.Version) (*modfile.File, error) {
	dep, ok := f.find(m)
	if !ok {
		// A tidy module.cue names every version that is used, so this one has been superseded.
		empty := &modfile.File{Module: m.Path(), Language: &modfile.Language{Version: legacyLanguage}}
		return empty, empty.InitNonStrict()
	}
	name := path.Join(dep.At, "cue.mod", "module.cue")
	data, err := workspace{}.ReadFile(name)
	if err != nil {
		return nil, err
	}
	return modfile.ParseNonStrict(data, name)
}

func (f fetched) Fetch(_ context.Context, m module.Version) (module.SourceLoc, error) {
	dep, ok := f.find(m)
	if !ok {
		return module.SourceLoc{}, fmt.Errorf("%s is not among the deps in cue.mod/module.cue", m)
	}
	files, err := fs.Sub(workspace{}, dep.At[1:])
	return module.SourceLoc{FS: rootedFS{files, dep.At}, Dir: "."}, err
}

func (f fetched) ModuleVersions(context.Context, string) ([]string, error) { return nil, nil }

// rootedFS tells the loader the workspace path of a dependency.
type rootedFS struct {
	fs.FS
	root string
}

func (r rootedFS) OSRoot() string                             { return r.root }
func (r rootedFS) ReadDir(name string) ([]fs.DirEntry, error) { return fs.ReadDir(r.FS, name) }
