package rendering

import (
	"slices"

	"cuelang.org/go/cue"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/loading"
)

type locateRequest struct {
	loading.ModuleSpec
	// Paths lead from the package's root, with labels as in an error's path.
	Paths [][]string
}

func init() { protocol.Register("locate", locate) }

// locate gives, for each path, the lines where its value was written.
func locate(request locateRequest) ([][]diag.Place, error) {
	p, err := loading.LoadModule(request.ModuleSpec, hostfs.Workspace{}, func(cue.Value) error { return nil })
	if err != nil {
		return nil, err
	}
	found := make([][]diag.Place, len(request.Paths))
	for i, labels := range request.Paths {
		found[i] = diag.WrittenAt(p.Value, labels)
		for j, at := range found[i] {
			found[i][j] = p.Origin(at)
		}
		found[i] = slices.Compact(found[i])
	}
	return found, nil
}
