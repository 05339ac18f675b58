// Package limits stops input that grows without end. The libraries have no hooks for that, so
// scripts/bridge/source.mjs patches them to call this package. docs/limits.md states the limits.
package limits

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

const (
	// A document that aliases make at most this many times as large is not counted.
	ordinaryGrowth = 10
	maxAliasNodes  = 250_000
	aliasMessage   = "aliases expand past the limit of 250000 nodes"
)

// aliasNodes is the sum over all documents of a call, because many small ones add up.
var aliasNodes float64

// ResetAliases starts the count of a call.
func ResetAliases() { aliasNodes = 0 }

// AliasError is the refusal of this call's aliases, if there was one, for a library that drops it.
func AliasError() error {
	if aliasNodes <= maxAliasNodes {
		return nil
	}
	return errors.New(aliasMessage)
}

// IsAliasError tells the error of CountAliases after a library has wrapped its text.
func IsAliasError(err error) bool { return strings.Contains(err.Error(), aliasMessage) }

// CountAliases measures a parsed document before its aliases are expanded. Each YAML parser has
// its own type of node, which read opens. Only an alias has a target.
func CountAliases[Node any](root *Node, read func(*Node) (text string, line int, children []*Node, target *Node)) error {
	sizes := map[*Node]float64{}
	var written, largest float64
	var largestLine int
	var measure func(*Node) float64
	measure = func(node *Node) float64 {
		if size, ok := sizes[node]; ok {
			return size
		}
		// An alias inside its own anchor finds this size.
		sizes[node] = math.Inf(1)
		text, line, children, target := read(node)
		size := float64(1 + len(text)/64)
		written += size
		if target != nil {
			size = measure(target)
			if size > largest && largest <= maxAliasNodes {
				largest, largestLine = size, line
			}
		}
		for _, child := range children {
			size += measure(child)
		}
		sizes[node] = size
		return size
	}
	expanded := measure(root)
	if expanded <= ordinaryGrowth*written {
		return nil
	}
	if aliasNodes += expanded; aliasNodes > maxAliasNodes {
		return fmt.Errorf("line %d: %s", largestLine, aliasMessage)
	}
	return nil
}
