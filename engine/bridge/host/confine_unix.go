//go:build unix

package host

import (
	"syscall"
	"time"
)

// confine leaves the program its three standard streams and no other descriptor. Like the
// WebAssembly, it can then open no file, socket or pipe, whatever a template asks of a library.
func confine() error {
	// The first timer makes Go's poller, which needs descriptors.
	time.Sleep(time.Nanosecond)
	// A crash must not leave the secrets in memory in a core file.
	if err := syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}); err != nil {
		return err
	}
	return syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: 3, Max: 3})
}
