//go:build !js

package main

import (
	"bytes"
	"io"
	"log"
	"os"
	"runtime/pprof"

	"timoni-ts/engine/cue/protocol"
)

// Built natively, the bridge is the baseline for benchmarks and a way to profile. It answers one
// message from stdin, with the directory in its first argument as the workspace's root, and writes
// a CPU profile to the file in its second.
func main() {
	message, err := io.ReadAll(os.Stdin)
	if err != nil || len(os.Args) < 2 {
		log.Fatal("usage: bridge ROOT [PROFILE] < MESSAGE")
	}
	if len(os.Args) > 2 {
		profile, err := os.Create(os.Args[2])
		if err != nil {
			log.Fatal(err)
		}
		pprof.StartCPUProfile(profile)
		defer pprof.StopCPUProfile()
	}
	answer := protocol.Serve(message)
	os.Stdout.Write(answer)
	if bytes.HasPrefix(answer, []byte(`{"result":null`)) {
		log.Fatalf("%.2000s", answer)
	}
}
