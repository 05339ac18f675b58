package helm

import (
	"bytes"
	"fmt"
	"path"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/loader/archive"
	chart "helm.sh/helm/v4/pkg/chart/v2"
	"helm.sh/helm/v4/pkg/chart/v2/loader"

	"timoni-ts/engine/charts/data"
)

// These go around the text of each template, and tell the random functions which one runs. The
// number is the file's index. The host takes enter's length off the columns of a first line.
const (
	enter = `{{enter "%06d" .}}`
	leave = "{{leave}}"
)

// load also returns a function that gives a loaded file's name in the request, which aliases hide.
func load(files data.Files) (*chart.Chart, func(*common.File) string, error) {
	var buffered []*archive.BufferedFile
	names := map[*byte]string{}
	for index, name := range files.Names {
		content, err := files.Read(name)
		if err != nil {
			return nil, nil, err
		}
		if templatePath(name) != "" {
			content = append(fmt.Appendf(nil, enter, index), content...)
			if !bytes.HasSuffix(content, []byte("{")) {
				content = append(content, leave...)
			}
		}
		if len(content) > 0 {
			names[&content[0]] = name
		}
		buffered = append(buffered, &archive.BufferedFile{Name: name, Data: content})
	}
	root, err := loader.LoadFiles(buffered)
	if err != nil {
		return nil, nil, err
	}
	// The loader adds subcharts in the random order of a Go map.
	walk(root, func(c *chart.Chart) {
		slices.SortFunc(c.Dependencies(), func(a, b *chart.Chart) int {
			return strings.Compare(a.Name()+" "+a.Metadata.Version, b.Name()+" "+b.Metadata.Version)
		})
	})
	return root, func(file *common.File) string {
		if len(file.Data) == 0 {
			return ""
		}
		return names[&file.Data[0]]
	}, nil
}

// templatePath is a file's path below templates/ of its chart or subchart. It is empty for any
// other file, and for a partial.
func templatePath(name string) string {
	parts := strings.Split(name, "/")
	for len(parts) > 2 && parts[0] == "charts" {
		parts = parts[2:]
	}
	if parts[0] != "templates" || strings.HasPrefix(path.Base(name), "_") {
		return ""
	}
	return path.Join(parts[1:]...)
}

func walk(c *chart.Chart, visit func(*chart.Chart)) {
	visit(c)
	for _, subchart := range c.Dependencies() {
		walk(subchart, visit)
	}
}
