package data

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	yaml "go.yaml.in/yaml/v3"
	jsonyaml "sigs.k8s.io/yaml"
)

// Tree is ValueNode in src/engine/cue/layer.ts.
type Tree map[string]any

// Place is Place in src/base/errors.ts.
type Place struct {
	File   string `json:"file"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
}

// MaxDepth is limits.nesting in src/base/limits.ts.
const MaxDepth = 256

var ErrTooDeep = fmt.Errorf("values are nested deeper than the limit of %d levels", MaxDepth)

// FileName is the value of a --set-file, whose content only the host can read.
type FileName string

// Syntax gives the root of each document. With an error, it gives the documents before it.
func Syntax(text string) (roots []*yaml.Node, err error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return roots, err
		}
		roots = append(roots, document.Content...)
	}
}

// Resolved is the node that an alias stands for, or the node itself.
func Resolved(node *yaml.Node) *yaml.Node {
	if node.Alias != nil {
		return node.Alias
	}
	return node
}

// Pairs lists a map's keys and values, with those that "<<" merges into it. Of two with one key,
// the later counts.
func Pairs(node *yaml.Node) (pairs [][2]*yaml.Node) {
	if node = Resolved(node); node.Kind != yaml.MappingNode {
		return nil
	}
	var own [][2]*yaml.Node
	for pair := range slices.Chunk(node.Content, 2) {
		if pair[0].ShortTag() != "!!merge" {
			own = append(own, [2]*yaml.Node{Resolved(pair[0]), pair[1]})
			continue
		}
		pairs = append(pairs, Pairs(pair[1])...)
		if list := Resolved(pair[1]); list.Kind == yaml.SequenceNode {
			for _, merged := range slices.Backward(list.Content) {
				pairs = append(pairs, Pairs(merged)...)
			}
		}
	}
	return append(pairs, own...)
}

// Written is one place where a value is set. A list's item and a document have no Key.
type Written struct{ Key, Value *yaml.Node }

// TreeOf turns what a library has read into a tree. The syntax adds only lines and the order of keys.
func TreeOf(value any, file string, written []Written, depth int) (Tree, error) {
	if depth > MaxDepth {
		return nil, ErrTooDeep
	}
	var tree Tree
	var last Written
	if len(written) > 0 {
		last = written[len(written)-1]
	}
	start := last.Key
	switch value := value.(type) {
	case map[string]any:
		names, inner := keysOf(value, written)
		fields := make([]Tree, len(names))
		for index, name := range names {
			child, err := TreeOf(value[name], file, inner[name], depth+1)
			if err != nil {
				return nil, err
			}
			fields[index] = Tree{"name": name, "value": child}
		}
		tree = Tree{"kind": "struct", "fields": fields}
	case []any:
		items := make([]Tree, len(value))
		for index, item := range value {
			var inner []Written
			if last.Value != nil && index < len(Resolved(last.Value).Content) {
				inner = []Written{{Value: Resolved(last.Value).Content[index]}}
			}
			var err error
			if items[index], err = TreeOf(item, file, inner, depth+1); err != nil {
				return nil, err
			}
		}
		tree = Tree{"kind": "list", "items": items}
	default:
		tree, start = scalarTree(value), nil
	}
	if start == nil {
		start = last.Value
	}
	if start != nil {
		tree["at"] = Place{file, Resolved(start).Line, Resolved(start).Column}
	}
	return tree, nil
}

// keysOf lists a map's keys in the order in which they were written, and where each is set.
func keysOf(value map[string]any, written []Written) (names []string, inner map[string][]Written) {
	inner = map[string][]Written{}
	for _, it := range written {
		for _, pair := range Pairs(it.Value) {
			name := pair[0].Value
			if _, known := value[name]; !known {
				name = convertedKey(name)
			}
			if _, known := value[name]; known {
				if inner[name] == nil {
					names = append(names, name)
				}
				inner[name] = append(inner[name], Written{pair[0], pair[1]})
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(value)) {
		if inner[name] == nil {
			names = append(names, name)
		}
	}
	return names, inner
}

// convertedKey is what YAML 1.1 and JSON make of a key: "on" becomes "true", and "0x10" "16".
func convertedKey(text string) string {
	var converted map[string]any
	if jsonyaml.Unmarshal([]byte(text+": 0"), &converted) == nil {
		for name := range converted {
			return name
		}
	}
	return text
}

func scalarTree(value any) Tree {
	switch value := value.(type) {
	case string:
		return Tree{"kind": "string", "text": value}
	case FileName:
		return Tree{"kind": "string", "text": value, "isFile": true}
	}
	text, err := json.Marshal(value)
	if err != nil {
		// JSON has no infinity and no NaN.
		return Tree{"kind": "string", "text": fmt.Sprint(value)}
	}
	tree := Tree{"kind": "literal", "text": string(text)}
	switch value.(type) {
	case int64:
		tree["type"] = "int64"
	case float64:
		tree["type"] = "float64"
	}
	return tree
}
