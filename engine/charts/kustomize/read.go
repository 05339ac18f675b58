package kustomize

import (
	"fmt"
	"slices"

	yaml "go.yaml.in/yaml/v3"
	jsonyaml "sigs.k8s.io/yaml"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/charts/data"
	"timoni-ts/engine/charts/limits"
)

// ReadRequest and ReadResult are described in src/engine/charts/kustomize.ts.
type ReadRequest struct {
	Text    string
	File    string
	IsPatch bool
}

type ReadResult struct {
	Roots []data.Tree `json:"roots"`
	Error string      `json:"error,omitempty"`
}

func init() {
	protocol.Register("readKustomizeYaml", func(request ReadRequest) (ReadResult, error) {
		limits.ResetAliases()
		result := ReadResult{Roots: []data.Tree{}}
		if err := read(request, &result); err != nil {
			result.Error = err.Error()
		}
		return result, nil
	})
}

func read(request ReadRequest, result *ReadResult) error {
	roots, syntaxError := data.Syntax(request.Text)
	for _, root := range roots {
		value, err := reader{isPatch: request.IsPatch, isJSONPatch: isJSONPatch(root)}.value(root, 0)
		if err != nil {
			return err
		}
		if value == nil {
			continue
		}
		tree, err := data.TreeOf(value, request.File, []data.Written{{Value: root}}, 0)
		if err != nil {
			return err
		}
		result.Roots = append(result.Roots, tree)
	}
	return syntaxError
}

func isJSONPatch(root *yaml.Node) bool {
	return root.Kind == yaml.SequenceNode && len(root.Content) > 0 &&
		slices.ContainsFunc(data.Pairs(root.Content[0]), func(pair [2]*yaml.Node) bool { return pair[0].Value == "op" })
}

// reader keeps the scalars of a kustomization as text, since the host only looks for names there.
type reader struct{ isPatch, isJSONPatch bool }

func (r reader) value(node *yaml.Node, depth int) (value any, err error) {
	if depth > data.MaxDepth {
		return nil, fmt.Errorf("yaml: line %d: %w", node.Line, data.ErrTooDeep)
	}
	switch node = data.Resolved(node); {
	case r.isPatch && r.isJSONPatch:
		// Kustomize reads a JSON Patch as YAML 1.1, where yes and off are booleans.
		text, err := yaml.Marshal(node)
		if err != nil {
			return nil, err
		}
		if text, err = jsonyaml.YAMLToJSON(text); err != nil {
			return nil, err
		}
		holder, err := data.Decode(fmt.Sprintf(`{"patch":%s}`, text))
		return holder["patch"], err
	case node.Kind == yaml.MappingNode:
		return r.fields(node, depth)
	case node.Kind == yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for index, item := range node.Content {
			if items[index], err = r.value(item, depth+1); err != nil {
				return nil, err
			}
		}
		return items, nil
	case node.ShortTag() == "!!null":
		return nil, nil
	case !r.isPatch || node.ShortTag() == "!!timestamp":
		return node.Value, nil
	}
	err = node.Decode(&value)
	return value, err
}

func (r reader) fields(node *yaml.Node, depth int) (fields map[string]any, err error) {
	seen := map[string]bool{}
	for pair := range slices.Chunk(node.Content, 2) {
		key := data.Resolved(pair[0])
		if r.isPatch && key.Kind != yaml.ScalarNode {
			return nil, fmt.Errorf("yaml: line %d: a key must be a string", key.Line)
		}
		if r.isPatch && seen[key.Value] && key.Value != "<<" {
			return nil, fmt.Errorf("yaml: line %d: the key %s is set twice", key.Line, key.Value)
		}
		seen[key.Value] = true
	}
	fields = map[string]any{}
	for _, pair := range data.Pairs(node) {
		if fields[pair[0].Value], err = r.value(pair[1], depth+1); err != nil {
			return nil, err
		}
	}
	return fields, nil
}
