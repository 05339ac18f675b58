//go:build js

package hostfs

import (
	"io/fs"
	"unsafe"
)

//go:wasmimport bridge take
func hostTake(into unsafe.Pointer)

// hostAsk makes the answer about a path pending, and returns its size or a negative status.
//
//go:wasmimport bridge ask
func hostAsk(question int32, path unsafe.Pointer, size int32) int32

func Take(size int32) []byte {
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
		return Take(size), nil
	}
}
