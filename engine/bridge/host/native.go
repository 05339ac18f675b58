//go:build !js

package host

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"syscall"
	"time"
)

// A frame is a kind in one byte, a size in four, and that many bytes. A negative size is a refusal.
// The host's side is src/engine/native/frames.ts.
const (
	helloFrame  = 'h' // to the host: the source's id
	replyFrame  = 'r' // to the host: the reply to a call
	askFrame    = 'q' // to the host: a question in one byte, and a path
	callFrame   = 'c' // from the host: a call
	knownFrame  = 'k' // from the host: an answer that the next call is likely to need
	answerFrame = 'a' // from the host: the answer to a question
)

// sourceID is set by the linker. The host refuses a program that was built from other source.
var sourceID string

// The collector waits for the heap to triple, and counts this as part of it. That spares a small
// render most collections. The pages are never touched, so they take no memory.
const ballastSize = 8 << 20

var ballast []byte

type frame struct {
	kind byte
	size int32
	data []byte
}

var (
	// A bridge may replace the streams in package os, so the real ones are kept here.
	toHost, toLog = os.Stdout, os.Stderr
	answers       = make(chan frame)
)

// Serve answers the host's calls, and never returns. The one argument is the memory limit in bytes.
func Serve(answer func(message []byte) []byte) {
	limit, err := strconv.ParseUint(os.Args[len(os.Args)-1], 10, 64)
	if err != nil {
		fmt.Fprintln(toLog, "this program is a part of timoni-ts: run timoni instead")
		os.Exit(2)
	}
	// A library that prints must not break a frame.
	os.Stdout = os.Stderr
	// As in WebAssembly, results do not depend on the machine's time zone.
	time.Local = time.UTC
	// A terminal signals the whole process group, and the host decides what that ends.
	signal.Ignore(os.Interrupt, syscall.SIGTERM)
	if err := confine(); err != nil {
		fmt.Fprintln(toLog, err)
		os.Exit(2)
	}
	debug.SetGCPercent(200)
	ballast = make([]byte, ballastSize)
	// Near the limit the collector works harder, so that garbage alone never passes it.
	debug.SetMemoryLimit(int64(limit / 10 * 8))
	send(helloFrame, []byte(sourceID))

	calls := make(chan frame, 256)
	go receive(calls)
	for call := range calls {
		if call.kind == knownFrame {
			learn(call.data)
			continue
		}
		done := make(chan struct{})
		go watchMemory(limit, done)
		reply := answer(call.data)
		close(done)
		clear(known)
		send(replyFrame, reply)
	}
}

func send(kind byte, data []byte) {
	head := binary.LittleEndian.AppendUint32([]byte{kind}, uint32(len(data)))
	if _, err := toHost.Write(append(head, data...)); err != nil {
		os.Exit(0)
	}
}

// receive keeps reading during a call, so the program ends as soon as its parent does.
func receive(calls chan<- frame) {
	in := bufio.NewReaderSize(os.Stdin, 1<<16)
	read := func(size int32) []byte {
		data := make([]byte, max(size, 0))
		if _, err := io.ReadFull(in, data); err != nil {
			os.Exit(0)
		}
		return data
	}
	for {
		head := read(5)
		size := int32(binary.LittleEndian.Uint32(head[1:]))
		if next := (frame{head[0], size, read(size)}); next.kind == answerFrame {
			answers <- next
		} else {
			calls <- next
		}
	}
}

// watchMemory ends the program if it passes the limit before done is closed.
func watchMemory(limit uint64, done <-chan struct{}) {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	ticks := time.NewTicker(25 * time.Millisecond)
	defer ticks.Stop()
	for {
		select {
		case <-done:
			return
		case <-ticks.C:
			metrics.Read(samples)
			if samples[0].Value.Uint64()-samples[1].Value.Uint64() > limit {
				fmt.Fprintln(toLog, "out of memory")
				os.Exit(2)
			}
		}
	}
}
