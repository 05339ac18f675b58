// This file is added to go-yaml v2 and to ytt's fork of it. The constraint allows generics there.

//go:build go1.21

package yaml

import "timoni-ts/engine/charts/limits"

func (p *parser) limitAliases() {
	if len(p.doc.anchors) == 0 {
		return
	}
	read := func(n *node) (string, int, []*node, *node) { return n.value, n.line + 1, n.children, n.alias }
	if err := limits.CountAliases(p.doc, read); err != nil {
		failf("%v", err)
	}
}
