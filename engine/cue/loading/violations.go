package loading

import (
	"slices"

	"cuelang.org/go/cue"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/engine/cue/cuejson"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/merging"
)

const mostRounds = 8

// furtherFaults finds the faults in the values that the first ones hide: while there is a conflict,
// CUE says nothing of missing values, nor always of fields that are not allowed. It takes the
// faulty values out and evaluates again.
func furtherFaults(spec PackageSpec, tree *merging.ValueTree, faults []diag.Diagnostic) (further []diag.Diagnostic) {
	var reported [][]string
	for range mostRounds {
		faulty := map[*merging.ValueTree]bool{}
		for _, d := range faults {
			labels, ok := merging.ValuesPath(d.Path)
			if !ok || len(labels) == 0 {
				continue
			}
			reported = append(reported, labels)
			if node := tree.Descend(labels); node != nil && node.At.Given {
				faulty[node] = true
			}
		}
		if len(faulty) == 0 {
			break
		}
		tree = tree.Replacing(func(node *merging.ValueTree) *merging.ValueTree {
			if faulty[node] {
				return nil
			}
			return node
		})
		_, err := LoadWithValues(spec, hostfs.Workspace{}, tree, CheckInstance)
		if err == nil {
			break
		}
		faults = slices.DeleteFunc(diag.AsFailure(err).Diagnostics, func(d diag.Diagnostic) bool {
			labels, ok := merging.ValuesPath(d.Path)
			return !ok || isConsequence(d, labels, reported)
		})
		further = append(further, faults...)
	}
	return further
}

func CheckInstance(root cue.Value) error {
	_, err := LookupConcrete(root, "timoni.instance")
	return err
}

// isConsequence tells a fault that taking a value out may have caused.
func isConsequence(d diag.Diagnostic, labels []string, reported [][]string) bool {
	overlaps := slices.ContainsFunc(reported, func(other []string) bool {
		shared := min(len(labels), len(other))
		return slices.Equal(labels[:shared], other[:shared])
	})
	isGiven := slices.ContainsFunc(d.Places, func(p diag.Place) bool { return p.Given })
	return overlaps || !isGiven && !merging.MissingValue.MatchString(d.Message)
}

func LookupConcrete(root cue.Value, at string) (cue.Value, error) {
	v := root.LookupPath(cue.ParsePath(at))
	if !v.Exists() {
		return v, diag.FailAt("evaluate", nil, "field not found: %s", at)
	}
	return v, cuejson.ValidateConcrete(root, v)
}
