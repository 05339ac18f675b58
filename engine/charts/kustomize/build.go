// Package kustomize builds a kustomization, and patches objects, with Kustomize's own library.
package kustomize

import (
	"cmp"
	"fmt"

	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/openapi"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/charts/data"
	"timoni-ts/engine/charts/limits"
)

type BuildRequest struct {
	Files data.Files
	Root  string
	// OwnSchema says that a kustomization has the field openapi, which changes a global variable.
	OwnSchema bool
}

type BuildResult struct {
	Objects []protocol.RawJSON `json:"objects,omitempty"`
	Error   string             `json:"error,omitempty"`
}

func init() {
	protocol.Register("buildKustomization", func(request BuildRequest) (BuildResult, error) {
		limits.ResetAliases()
		objects, err := build(request)
		if err := cmp.Or(limits.AliasError(), err); err != nil {
			return BuildResult{Error: err.Error()}, nil
		}
		return BuildResult{Objects: objects}, nil
	})
}

func build(request BuildRequest) (objects []protocol.RawJSON, err error) {
	defer panicAsError(&err)
	if request.OwnSchema {
		openapi.ResetOpenAPI()
		defer openapi.ResetOpenAPI()
	}
	options := krusty.MakeDefaultOptions()
	options.Reorder = krusty.ReorderOptionUnspecified
	built, err := krusty.MakeKustomizer(options).Run(workspace{request.Files.Binary}, request.Root)
	if err != nil {
		return nil, err
	}
	for _, resource := range built.Resources() {
		object, err := resource.MarshalJSON()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", resource.CurId(), err)
		}
		objects = append(objects, object)
	}
	return objects, nil
}

// Kustomize panics at some kinds of bad input.
func panicAsError(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%v", cause)
	}
}
