//go:build !js

package hostfs

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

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
