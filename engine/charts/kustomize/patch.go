package kustomize

import (
	"encoding/json"
	"errors"
	"regexp"

	"sigs.k8s.io/kustomize/api/filters/patchjson6902"
	"sigs.k8s.io/kustomize/api/resmap"
	"sigs.k8s.io/kustomize/api/resource"
	"sigs.k8s.io/kustomize/api/types"
	"sigs.k8s.io/kustomize/kyaml/openapi"
	"sigs.k8s.io/kustomize/kyaml/resid"
	"sigs.k8s.io/kustomize/kyaml/yaml"

	"timoni-ts/bridge/protocol"
)

// PatchRequest is described in src/engine/charts/patch.ts.
type PatchRequest struct {
	Objects []string
	Patches []struct {
		Target *types.Selector
		Patch  string
	}
	// Definitions are OpenAPI definitions of custom resources, by name.
	Definitions map[string]map[string]any
}

type PatchResult struct {
	// Changed holds each patched object by its index, and null for one that was deleted.
	Changed map[int]protocol.RawJSON `json:"changed"`
	Matches []int                    `json:"matches"`
	// Error is about the patch after the last one in Matches, and about Object if that is not -1.
	Error  string `json:"error,omitempty"`
	Object int    `json:"object"`
}

func init() {
	protocol.Register("applyPatches", func(request PatchRequest) (*PatchResult, error) {
		result := &PatchResult{Changed: map[int]protocol.RawJSON{}, Matches: []int{}, Object: -1}
		if err := applyPatches(request, result); err != nil {
			result.Error = err.Error()
		}
		return result, nil
	})
}

func applyPatches(request PatchRequest, result *PatchResult) (err error) {
	defer panicAsError(&err)
	if len(request.Definitions) > 0 {
		if err := define(request.Definitions); err != nil {
			return err
		}
		defer forget(request.Definitions)
	}
	objects := make([]*resource.Resource, len(request.Objects))
	for index, text := range request.Objects {
		node, err := yaml.Parse(text)
		if err != nil {
			return err
		}
		objects[index] = &resource.Resource{RNode: *node}
	}
	for _, entry := range request.Patches {
		patch, err := yaml.Parse(entry.Patch)
		if err != nil {
			return err
		}
		target := entry.Target
		if target == nil {
			if target, err = ownTarget(patch); err != nil {
				return err
			}
		}
		matches := 0
		for index, object := range objects {
			if selected, err := selects(target, object); err != nil {
				return err
			} else if !selected {
				continue
			}
			matches++
			result.Object = index
			if result.Changed[index], err = apply(patch, entry.Patch, object); err != nil {
				return err
			}
			result.Object = -1
		}
		result.Matches = append(result.Matches, matches)
	}
	return nil
}

func ownTarget(patch *yaml.RNode) (*types.Selector, error) {
	if patch.YNode().Kind != yaml.MappingNode {
		return nil, errors.New("a JSON Patch needs a target")
	}
	if patch.GetKind() == "" || patch.GetName() == "" {
		return nil, errors.New("a patch needs a target, or a kind and a name of its own")
	}
	group, version := resid.ParseGroupVersion(patch.GetApiVersion())
	exact := regexp.QuoteMeta
	return &types.Selector{ResId: resid.ResId{
		Gvk:       resid.Gvk{Group: exact(group), Version: exact(version), Kind: exact(patch.GetKind())},
		Name:      exact(patch.GetName()),
		Namespace: exact(patch.GetNamespace()),
	}}, nil
}

// selects asks about one object at a time, since Kustomize refuses a list that has duplicates.
func selects(target *types.Selector, object *resource.Resource) (bool, error) {
	if object.IsNilOrEmpty() {
		return false, nil
	}
	list := resmap.New()
	if err := list.Append(object); err != nil {
		return false, err
	}
	selected, err := list.Select(*target)
	return len(selected) > 0, err
}

// apply returns the object as JSON, or nil if the patch has deleted it.
func apply(patch *yaml.RNode, text string, object *resource.Resource) (patched []byte, err error) {
	switch patch.YNode().Kind {
	case yaml.SequenceNode:
		err = object.ApplyFilter(patchjson6902.Filter{Patch: text})
	case yaml.MappingNode:
		merge := &resource.Resource{RNode: *patch.Copy()}
		merge.SetApiVersion(object.GetApiVersion())
		merge.SetKind(object.GetKind())
		err = object.ApplySmPatch(merge)
	default:
		err = errors.New("a patch must be an object or a list")
	}
	if err != nil || object.IsNilOrEmpty() {
		return nil, err
	}
	return object.MarshalJSON()
}

func define(definitions map[string]map[string]any) error {
	openapi.Schema() // The built-in schema is loaded first, so that it replaces none of these.
	text, _ := json.Marshal(map[string]any{"definitions": definitions})
	return openapi.AddSchema(text)
}

// Kustomize keeps schemas in a global variable, and they can only be replaced by empty ones.
func forget(definitions map[string]map[string]any) {
	for _, definition := range definitions {
		delete(definition, "properties")
	}
	define(definitions)
}
