package cuemod

import (
	"context"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"cuelang.org/go/mod/modfile"
	"cuelang.org/go/mod/module"

	"timoni-ts/bridge/hostfs"
)

// Fetched serves the loader the dependencies that the host has already put in the workspace.
type Fetched []Dependency

func (f Fetched) find(m module.Version) (Dependency, bool) {
	for _, dep := range f {
		base, _, _ := strings.Cut(dep.Module, "@")
		if base == m.BasePath() && dep.Version == m.Version() {
			return dep, true
		}
	}
	return Dependency{}, false
}

func (f Fetched) ModFile(_ context.Context, m module.Version) (*modfile.File, error) {
	dep, ok := f.find(m)
	if !ok {
		// A tidy module.cue names every version that is used, so this one has been superseded.
		empty := &modfile.File{Module: m.Path(), Language: &modfile.Language{Version: LegacyLanguage}}
		return empty, empty.InitNonStrict()
	}
	name := path.Join(dep.At, "cue.mod", "module.cue")
	data, err := hostfs.Workspace{}.ReadFile(name)
	if err != nil {
		return nil, err
	}
	return modfile.ParseNonStrict(data, name)
}

func (f Fetched) Fetch(_ context.Context, m module.Version) (module.SourceLoc, error) {
	dep, ok := f.find(m)
	if !ok {
		return module.SourceLoc{}, fmt.Errorf("%s is not among the deps in cue.mod/module.cue", m)
	}
	files, err := fs.Sub(hostfs.Workspace{}, dep.At[1:])
	return module.SourceLoc{FS: rootedFS{files, dep.At}, Dir: "."}, err
}

func (f Fetched) ModuleVersions(context.Context, string) ([]string, error) { return nil, nil }

// rootedFS tells the loader the workspace path of a dependency.
type rootedFS struct {
	fs.FS
	root string
}

func (r rootedFS) OSRoot() string                             { return r.root }
func (r rootedFS) ReadDir(name string) ([]fs.DirEntry, error) { return fs.ReadDir(r.FS, name) }
