// Package hostfs is the file system that the host shows to a call.
package hostfs

import (
	"bytes"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"timoni-ts/bridge/host"
)

// Workspace is the read-only file system that the host shows to the current call. A bridge must
// use no other: package os does not work in WebAssembly.
// It maps absolute paths to files that hide the host's.
type Workspace map[string][]byte

func (w Workspace) ask(q host.Question, op, name string) ([]byte, error) {
	abs := path.Join("/", name)
	if data, ok := w[abs]; ok && q == host.Content {
		return data, nil
	} else if ok && q == host.Kind {
		return []byte("f"), nil
	}
	data, err := host.Ask(q, abs)
	if err != nil {
		return nil, &fs.PathError{Op: op, Path: abs, Err: err}
	}
	return data, nil
}

func (w Workspace) ReadFile(name string) ([]byte, error) {
	return w.ask(host.Content, "read", name)
}

func (w Workspace) Stat(name string) (fs.FileInfo, error) {
	kind, err := w.ask(host.Kind, "stat", name)
	if err != nil {
		return nil, err
	}
	return entry{path.Base(name), kind[0] == 'd'}, nil
}

func (w Workspace) ReadDir(name string) ([]fs.DirEntry, error) {
	listing, err := w.ask(host.Entries, "list", name)
	if err != nil {
		return nil, err
	}
	var entries []fs.DirEntry
	for item := range strings.SplitSeq(string(listing), "/") {
		if item != "" && w[path.Join("/", name, item[1:])] == nil {
			entries = append(entries, fs.FileInfoToDirEntry(entry{item[1:], item[0] == 'd'}))
		}
	}
	for file := range w {
		if path.Dir(file) == path.Join("/", name) {
			entries = append(entries, fs.FileInfoToDirEntry(entry{path.Base(file), false}))
		}
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return entries, nil
}

func (w Workspace) Open(name string) (fs.File, error) {
	info, err := w.Stat(name)
	if err != nil {
		return nil, err
	}
	var data []byte
	if !info.IsDir() {
		if data, err = w.ReadFile(name); err != nil {
			return nil, err
		}
	}
	return openFile{bytes.NewReader(data), info}, nil
}

type entry struct {
	name string
	dir  bool
}

func (e entry) Name() string       { return e.name }
func (e entry) Size() int64        { return 0 }
func (e entry) ModTime() time.Time { return time.Time{} }
func (e entry) IsDir() bool        { return e.dir }
func (e entry) Sys() any           { return nil }
func (e entry) Mode() fs.FileMode {
	if e.dir {
		return fs.ModeDir | 0o555
	}
	return 0o444
}

type openFile struct {
	*bytes.Reader
	info fs.FileInfo
}

func (f openFile) Stat() (fs.FileInfo, error) { return f.info, nil }
func (f openFile) Close() error               { return nil }
