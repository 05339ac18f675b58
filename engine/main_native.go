//go:build !js

package main

import (
	"bytes"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"runtime/pprof"
	"strings"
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
	answer := serve(message)
	os.Stdout.Write(answer)
	if bytes.HasPrefix(answer, []byte(`{"result":null`)) {
		log.Fatalf("%.2000s", answer)
	}
}

func askHost(q question, path string) ([]byte, error) {
	path = filepath.Join(os.Args[1], path)
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, fs.ErrNotExist
	case q == askContent:
		return os.ReadFile(path)
	case q == askKind && info.IsDir():
		return []byte("d"), nil
	case q == askKind:
		return []byte("f"), nil
	}
	entries, err := os.ReadDir(path)
	var listing strings.Builder
	for _, entry := range entries {
		kind := "f"
		if target, err := os.Stat(filepath.Join(path, entry.Name())); err == nil && target.IsDir() {
			kind = "d"
		}
		listing.WriteString(kind + entry.Name() + "/")
	}
	return []byte(listing.String()), err
}
