//go:build js

package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"unsafe"

	"timoni-ts/engine/cue/hostfs"
	"timoni-ts/engine/cue/protocol"
)

// The host's side of these is src/engine/wasm/runtime.ts. It keeps one pending message, which take copies.

//go:wasmimport bridge reply
func hostReply(data unsafe.Pointer, size int32)

func main() {
	debug.SetGCPercent(-1)
	paceCollector()
	select {}
}

//go:wasmexport serve
func serveHost(size int32) {
	answer := protocol.Serve(hostfs.Take(size))
	hostReply(unsafe.Pointer(unsafe.SliceData(answer)), int32(len(answer)))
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
	protocol.Register("collect", func(struct{}) (bool, error) {
		debug.FreeOSMemory()
		return true, nil
	})
}
