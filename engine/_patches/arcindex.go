package adt

// This file is added to CUE v0.17, which searches a struct's fields one by one, so that building a
// wide struct takes quadratic time. It changes no result.

// Up to this many fields, searching is as fast as an index.
const mostUnindexedArcs = 64

// arcIndex gives the position of each label among the first count arcs of its owner.
type arcIndex struct {
	owner     *Vertex
	count     int
	last      *Vertex
	positions map[Feature]int
}

// describes is false once the vertex has been copied, or has had arcs removed or replaced.
func (x *arcIndex) describes(v *Vertex) bool {
	return x != nil && x.owner == v && x.count <= len(v.Arcs) && v.Arcs[x.count-1] == x.last
}

// ArcsToSearch narrows Arcs down to those among which the first with this label will be.
func (v *Vertex) ArcsToSearch(label Feature) []*Vertex {
	if len(v.Arcs) <= mostUnindexedArcs {
		return v.Arcs
	}
	if !v.arcIndex.describes(v) {
		v.arcIndex = &arcIndex{owner: v, positions: make(map[Feature]int, len(v.Arcs))}
	}
	x := v.arcIndex
	for ; x.count < len(v.Arcs); x.count++ {
		x.last = v.Arcs[x.count]
		if _, known := x.positions[x.last.Label]; !known {
			x.positions[x.last.Label] = x.count
		}
	}
	at, found := x.positions[label]
	switch {
	case !found:
		return nil
	case v.Arcs[at].Label != label:
		return v.Arcs
	}
	return v.Arcs[at:]
}
