package main

import (
	"regexp"
	"slices"
	"strings"

	"cuelang.org/go/cue"
)

const mostRounds = 8

// furtherFaults finds the faults in the values that the first ones hide: while there is a conflict,
// CUE says nothing of missing values, nor always of fields that are not allowed. It takes the
// faulty values out and evaluates again.
func furtherFaults(spec packageSpec, tree *valueTree, faults []diagnostic) (further []diagnostic) {
	var reported [][]string
	for range mostRounds {
		faulty := map[*valueTree]bool{}
		for _, d := range faults {
			labels, ok := valuesPath(d.Path)
			if !ok || len(labels) == 0 {
				continue
			}
			reported = append(reported, labels)
			if node := tree.descend(labels); node != nil && node.at.Given {
				faulty[node] = true
			}
		}
		if len(faulty) == 0 {
			break
		}
		tree = tree.replacing(func(node *valueTree) *valueTree {
			if faulty[node] {
				return nil
			}
			return node
		})
		_, err := loadWithValues(spec, workspace{}, tree, checkInstance)
		if err == nil {
			break
		}
		faults = slices.DeleteFunc(asFailure(err).Diagnostics, func(d diagnostic) bool {
			labels, ok := valuesPath(d.Path)
			return !ok || isConsequence(d, labels, reported)
		})
		further = append(further, faults...)
	}
	return further
}

func checkInstance(root cue.Value) error {
	_, err := lookupConcrete(root, "timoni.instance")
	return err
}

// isConsequence tells a fault that taking a value out may have caused.
func isConsequence(d diagnostic, labels []string, reported [][]string) bool {
	overlaps := slices.ContainsFunc(reported, func(other []string) bool {
		shared := min(len(labels), len(other))
		return slices.Equal(labels[:shared], other[:shared])
	})
	isGiven := slices.ContainsFunc(d.Places, func(p place) bool { return p.Given })
	return overlaps || !isGiven && !missingValue.MatchString(d.Message)
}

var missingValue = regexp.MustCompile(`^(incomplete value|field is required)`)

// valuesPath is what follows `values` in a path. Nearly every module passes them on as its config.
func valuesPath(labels []string) ([]string, bool) {
	for _, start := range [][]string{{"values"}, {"timoni", "instance", "config"}} {
		if len(labels) >= len(start) && slices.Equal(labels[:len(start)], start) {
			return labels[len(start):], true
		}
	}
	return nil, false
}

// attribute ties a fault to the user's value. CUE may name a template that the value was passed on
// to, and for a missing field it knows only the schema's line.
func (t *valueTree) attribute(d *diagnostic) {
	labels, inValues := valuesPath(d.Path)
	if inValues {
		for end := len(labels) - 1; end > 0 && missingValue.MatchString(d.Message); end-- {
			if parent := t.descend(labels[:end]); parent != nil && parent.at.Given {
				d.Places = append(d.Places, parent.at)
				return
			}
		}
		return
	}
	if !strings.HasSuffix(d.Message, "field not allowed") {
		return
	}
	for start, label := range d.Path {
		node := t.descend(d.Path[start+1:])
		if strings.HasSuffix(label, "config") && node != nil && node != t && slices.Contains(d.Places, node.at) {
			d.Path = append([]string{"values"}, d.Path[start+1:]...)
			return
		}
	}
}

func (t *valueTree) descend(labels []string) *valueTree {
	for _, label := range labels {
		t = t.child(label)
	}
	return t
}
