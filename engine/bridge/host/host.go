// Package host connects a bridge to timoni-ts: through imports in WebAssembly, and through stdin
// and stdout in a native program. Each has a Serve, which takes calls, and an Ask, which reads files.
package host

import (
	"errors"
	"io/fs"
)

// Question is what a bridge can ask about a path. src/engine/file-view.ts answers.
type Question int32

const (
	Kind    Question = iota // "f" or "d"
	Content                 // the file's bytes
	Entries                 // for each entry: its kind, its name, a slash
)

// refusal is the error that a negative size stands for.
func refusal(status int32) error {
	switch status {
	case -2:
		return fs.ErrPermission
	case -3:
		return errors.New("the file is larger than the limit")
	}
	return fs.ErrNotExist
}
