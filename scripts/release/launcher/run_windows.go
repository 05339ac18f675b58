package main

import (
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"unsafe"
)

const (
	nodeName     = "timoni-node.exe"
	cannotRunFix = "unpack the archive again, and check that no virus scanner blocks it"
)

// run exits with the program's exit code. It returns only if the program cannot start.
func run(program string, args, env []string) error {
	// The console sends Ctrl-C to both processes, and the command decides when to end.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM)
	child := exec.Command(program, args...)
	child.Env, child.Stdin, child.Stdout, child.Stderr = env, os.Stdin, os.Stdout, os.Stderr
	if err := child.Start(); err != nil {
		return err
	}
	_ = child.Process.WithHandle(endWithThisProcess)
	_ = child.Wait()
	os.Exit(child.ProcessState.ExitCode())
	return nil
}

// jobLimits is JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows.
type jobLimits struct {
	_     [2]int64
	flags uint32
	_     [124]byte
}

// endWithThisProcess keeps an apply from going on unseen after timoni.exe has been killed.
func endWithThisProcess(process uintptr) {
	const extendedLimits, killOnClose, childrenBreakAway = 9, 0x2000, 0x1000
	kernel := syscall.NewLazyDLL("kernel32.dll")
	job, _, _ := kernel.NewProc("CreateJobObjectW").Call(0, 0)
	// A browser that a credential plugin opens must outlive the command.
	limits := jobLimits{flags: killOnClose | childrenBreakAway}
	kernel.NewProc("SetInformationJobObject").Call(job, extendedLimits, uintptr(unsafe.Pointer(&limits)), unsafe.Sizeof(limits))
	kernel.NewProc("AssignProcessToJobObject").Call(job, process)
}
