package kustomize

import (
	"errors"
	"io/fs"
	"path"
	"path/filepath"

	"sigs.k8s.io/kustomize/kyaml/filesys"

	"timoni-ts/bridge/hostfs"
)

// workspace is Kustomize's view of the host's files. A build only reads them.
type workspace struct{ files hostfs.Workspace }

func (w workspace) ReadFile(name string) ([]byte, error) {
	if w.IsDir(name) {
		return nil, &fs.PathError{Op: "read", Path: name, Err: errors.New("is a directory")}
	}
	return w.files.ReadFile(name)
}

func (w workspace) Exists(name string) bool {
	_, err := w.files.Stat(name)
	return err == nil
}

func (w workspace) IsDir(name string) bool {
	info, err := w.files.Stat(name)
	return err == nil && info.IsDir()
}

// CleanedAbs takes a missing path for a file, so that Kustomize says if it is outside its root.
func (w workspace) CleanedAbs(name string) (filesys.ConfirmedDir, string, error) {
	name = path.Join("/", name)
	if w.IsDir(name) {
		return filesys.ConfirmedDir(name), "", nil
	}
	return filesys.ConfirmedDir(path.Dir(name)), path.Base(name), nil
}

func (workspace) Create(string) (filesys.File, error)  { return nil, errors.ErrUnsupported }
func (workspace) Open(string) (filesys.File, error)    { return nil, errors.ErrUnsupported }
func (workspace) ReadDir(string) ([]string, error)     { return nil, errors.ErrUnsupported }
func (workspace) Glob(string) ([]string, error)        { return nil, errors.ErrUnsupported }
func (workspace) Mkdir(string) error                   { return errors.ErrUnsupported }
func (workspace) MkdirAll(string) error                { return errors.ErrUnsupported }
func (workspace) RemoveAll(string) error               { return errors.ErrUnsupported }
func (workspace) WriteFile(string, []byte) error       { return errors.ErrUnsupported }
func (workspace) Walk(string, filepath.WalkFunc) error { return errors.ErrUnsupported }
