// This file is added to go-yaml v3. The constraint allows generics there.

//go:build go1.21

package yaml

import "timoni-ts/engine/charts/limits"

func (p *parser) limitAliases() {
	if len(p.anchors) == 0 {
		return
	}
	read := func(n *Node) (string, int, []*Node, *Node) { return n.Value, n.Line, n.Content, n.Alias }
	if err := limits.CountAliases(p.doc, read); err != nil {
		failf("%v", err)
	}
}
