//go:build js

package main

import (
	"io/fs"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"unsafe"
)

// The host's side of these is src/engine/wasm/runtime.ts. It keeps one pending message, which take copies.

//go:wasmimport bridge take
func hostTake(into unsafe.Pointer)

//go:wasmimport bridge reply
func hostReply(data unsafe.Pointer, size int32)

// hostAsk makes the answer about a path pending, and returns its size or a negative status.
//
//go:wasmimport bridge ask
func hostAsk(question int32, path unsafe.Pointer, size int32) int32

func main() {
	debug.SetGCPercent(-1)
	paceCollector()
	select {}
}

//go:wasmexport serve
func serveHost(size int32) {
	answer := serve(take(size))
	hostReply(unsafe.Pointer(unsafe.SliceData(answer)), int32(len(answer)))
}

func take(size int32) []byte {
	data := make([]byte, size)
	hostTake(unsafe.Pointer(unsafe.SliceData(data)))
	return data
}

func askHost(q question, path string) ([]byte, error) {
	switch size := hostAsk(int32(q), unsafe.Pointer(unsafe.StringData(path)), int32(len(path))); size {
	case -1:
		return nil, fs.ErrNotExist
	case -2:
		return nil, fs.ErrPermission
	case -3:
		return nil, errTooLarge
	default:
		return take(size), nil
	}
}

// Collecting is slow in WebAssembly, and most runs end before they need it.
const firstCollection = 264 << 20

// paceCollector lets the heap reach firstCollection, or half as much again as is in use.
func paceCollector() {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetMemoryLimit(max(firstCollection, int64(live[0].Value.Uint64())*3/2))
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector() }, struct{}{})
}

// The snapshot is taken after a collection, so that it holds no garbage.
func init() {
	register("collect", func(struct{}) (bool, error) {
		debug.FreeOSMemory()
		return true, nil
	})
}
