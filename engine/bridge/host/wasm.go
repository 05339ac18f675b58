//go:build js

package host

import (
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

var answerCall func(message []byte) []byte

// Serve answers the host's calls, and never returns.
func Serve(answer func(message []byte) []byte) {
	answerCall = answer
	debug.SetGCPercent(-1)
	paceCollector()
	select {}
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

//go:wasmexport serve
func serve(size int32) {
	answer := answerCall(take(size))
	hostReply(unsafe.Pointer(unsafe.SliceData(answer)), int32(len(answer)))
}

// Ask puts a question about an absolute, clean path of the current call's workspace.
func Ask(question Question, path string) ([]byte, error) {
	size := hostAsk(int32(question), unsafe.Pointer(unsafe.StringData(path)), int32(len(path)))
	if size < 0 {
		return nil, refusal(size)
	}
	return take(size), nil
}

func take(size int32) []byte {
	data := make([]byte, size)
	hostTake(unsafe.Pointer(unsafe.SliceData(data)))
	return data
}
