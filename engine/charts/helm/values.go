package helm

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/v2/loader"
	"helm.sh/helm/v4/pkg/strvals"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/charts/data"
	"timoni-ts/engine/charts/limits"
)

// ValuesRequest and ValuesResult are described in src/engine/charts/helm.ts.
type ValuesRequest struct {
	Flag string
	Text string
	File string
	Base string
}

// ValuesResult has no Root if Helm refuses the text. Helm's reason is left out, since it quotes values.
type ValuesResult struct {
	Root data.Tree `json:"root,omitempty"`
}

func init() {
	protocol.Register("readChartValues", func(request ValuesRequest) (ValuesResult, error) {
		read := readAssignment
		if request.Flag == "values" {
			read = readFile
		}
		limits.ResetAliases()
		root, err := read(request)
		if err != nil {
			return ValuesResult{}, nil
		}
		return ValuesResult{root}, nil
	})
}

func readFile(request ValuesRequest) (data.Tree, error) {
	values, err := loader.LoadValues(strings.NewReader(request.Text))
	if err != nil {
		return nil, err
	}
	limits.ResetAliases()
	// What only Helm's parser can read has no lines.
	roots, _ := data.Syntax(request.Text)
	var written []data.Written
	for _, root := range roots {
		written = append(written, data.Written{Value: root})
	}
	return data.TreeOf(values, request.File, written, 0)
}

// readAssignment gives what one flag changes. Helm writes into the earlier values, so those are
// marked first, and whatever has no mark afterwards is the flag's.
func readAssignment(request ValuesRequest) (data.Tree, error) {
	values, err := data.Decode(request.Base)
	if err != nil {
		return nil, err
	}
	mark(values)
	switch text := request.Text; request.Flag {
	case "set":
		err = strvals.ParseInto(text, values)
	case "set-string":
		err = strvals.ParseIntoString(text, values)
	case "set-literal":
		err = strvals.ParseLiteralInto(text, values)
	case "set-file":
		err = strvals.ParseIntoFile(text, values, func(name []rune) (any, error) {
			return data.FileName(name), nil
		})
	case "set-json":
		var object map[string]any
		if text := strings.TrimSpace(text); strings.HasPrefix(text, "{") {
			err = json.Unmarshal([]byte(text), &object)
			values = loader.MergeMaps(values, object)
		} else {
			err = strvals.ParseJSON(request.Text, values)
		}
	}
	if err != nil {
		return nil, err
	}
	root, err := changes(values, 0)
	if root == nil {
		root = data.Tree{"kind": "struct", "fields": []data.Tree{}}
	}
	return root, err
}

// earlier stands for each scalar in a list of the earlier values, and is under markKey in each map.
type earlier struct{}

// No key can be this, since it is not UTF-8.
const markKey = "\xff"

func mark(value any) any {
	switch value := value.(type) {
	case map[string]any:
		for name, item := range value {
			// Helm refuses a.b=1 where a is a scalar. Here the flag replaces it, as a later file would.
			if value[name] = mark(item); value[name] == (earlier{}) {
				delete(value, name)
			}
		}
		value[markKey] = earlier{}
		return value
	case []any:
		for index, item := range value {
			// Helm can index into a null in a list.
			if item != nil {
				value[index] = mark(item)
			}
		}
		return value
	}
	return earlier{}
}

func isMarked(value any) bool {
	switch value := value.(type) {
	case map[string]any:
		return value[markKey] != nil
	case []any:
		return slices.ContainsFunc(value, isMarked)
	}
	return value == earlier{}
}

// changes is nil for a value that is as it was.
func changes(value any, depth int) (data.Tree, error) {
	if !isMarked(value) {
		tree, err := data.TreeOf(value, "", nil, depth)
		if err == nil {
			tree["replace"] = true
		}
		return tree, err
	}
	var changed []data.Tree
	var failure error
	add := func(label string, step, item any) {
		if tree, err := changes(item, depth+1); err != nil {
			failure = err
		} else if tree != nil {
			changed = append(changed, data.Tree{label: step, "value": tree})
		}
	}
	var tree data.Tree
	switch value := value.(type) {
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(value)) {
			add("name", name, value[name])
		}
		tree = data.Tree{"kind": "struct", "fields": changed}
	case []any:
		for index, item := range value {
			add("index", index, item)
		}
		tree = data.Tree{"kind": "elements", "elements": changed, "items": []data.Tree{}}
	}
	if len(changed) == 0 {
		return nil, failure
	}
	return tree, failure
}
