//go:build unix

package main

import "syscall"

const (
	nodeName     = "timoni-node"
	cannotRunFix = "use the archive for this platform; on Linux it needs glibc, which Alpine lacks"
)

// run replaces this process, so signals and the exit code need no passing on. It returns only on failure.
func run(program string, args, env []string) error {
	return syscall.Exec(program, append([]string{program}, args...), env)
}
