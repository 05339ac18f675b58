// Package host connects a bridge to timoni-ts: through imports in WebAssembly, and through stdin
// and stdout in a native program. Each has a Serve, which takes calls, and an Ask, which reads files.
package host

import (
	"errors"
	"io/fs"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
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

// paceCollector lets memory reach floor, or what is in use plus growth percent, before each collection.
func paceCollector(floor, growth int64) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetMemoryLimit(max(floor, int64(live[0].Value.Uint64())*(100+growth)/100))
	debug.SetGCPercent(-1)
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector(floor, growth) }, struct{}{})
}
