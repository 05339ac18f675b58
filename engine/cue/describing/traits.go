package describing

import (
	"fmt"
	"strings"

	"cuelang.org/go/cue"

	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/merging"
)

func kindNames(kind cue.Kind) (names []string) {
	for _, one := range []cue.Kind{cue.StringKind, cue.BytesKind, cue.IntKind, cue.FloatKind, cue.BoolKind, cue.StructKind, cue.ListKind, cue.NullKind} {
		if kind&one != 0 {
			names = append(names, one.String())
		}
	}
	return names
}

// kindOf is IncompleteKind, also for a value that waits for another: a struct with a condition on
// a required field, or a default that is such a field. CUE gives those no kind at all.
func kindOf(v cue.Value, depth int) cue.Kind {
	kind := v.IncompleteKind()
	if kind != cue.BottomKind || depth > 4 {
		return kind
	}
	if fields, _ := v.Fields(cue.Optional(true)); fields != nil && fields.Next() {
		return cue.StructKind
	}
	switch op, parts := v.Expr(); op {
	case cue.InterpolationOp:
		return cue.StringKind
	case cue.OrOp, cue.AndOp:
		for _, part := range parts {
			if own := kindOf(part, depth+1); op == cue.OrOp || kind == cue.BottomKind {
				kind |= own
			} else if own != cue.BottomKind {
				kind &= own
			}
		}
	}
	return kind
}

// branchesOf takes a disjunction apart. Any other value is its only branch.
func branchesOf(v cue.Value) []cue.Value {
	if v.Kind() != cue.BottomKind {
		return []cue.Value{v}
	}
	if v.IncompleteKind() == cue.BottomKind {
		if op, parts := v.Expr(); op == cue.OrOp {
			return parts
		}
	} else if op, parts := v.Eval().Expr(); op == cue.OrOp || op == cue.NoOp && len(parts) == 1 {
		return parts
	}
	return []cue.Value{v}
}

// presetPlace is where the module itself declares v, or else where what it has vendored does.
func presetPlace(v cue.Value) *diag.Place {
	candidates := []cue.Value{v}
	if op, parts := v.Expr(); op == cue.AndOp {
		candidates = append(candidates, parts...)
	}
	for _, candidate := range candidates {
		if at := diag.PlaceOf(candidate.Pos()); at != nil && !strings.Contains(at.File, "/cue.mod/") {
			return at
		}
	}
	return diag.PlaceOf(v.Pos())
}

// nodeOf is a concrete value as data.
func nodeOf(v cue.Value) *merging.TreeNode {
	v, _ = v.Default()
	switch v.Kind() {
	case cue.StructKind:
		node := &merging.TreeNode{Kind: "struct", Fields: []merging.NodeField{}}
		for fields, _ := v.Fields(); fields != nil && fields.Next(); {
			node.Fields = append(node.Fields, merging.NodeField{Name: fields.Selector().Unquoted(), Value: nodeOf(fields.Value())})
		}
		return node
	case cue.ListKind:
		node := &merging.TreeNode{Kind: "list", Items: []*merging.TreeNode{}}
		for items, _ := v.List(); items.Next(); {
			node.Items = append(node.Items, nodeOf(items.Value()))
		}
		return node
	case cue.StringKind, cue.BytesKind:
		text, _ := v.Bytes()
		return &merging.TreeNode{Kind: "string", Text: string(text)}
	}
	return &merging.TreeNode{Kind: "literal", Text: concreteJSON(v)}
}

// rulesOf lists the bounds and validators that all hold for v.
func rulesOf(v cue.Value) (rules []schemaRule) {
	if v.Kind()&(cue.StructKind|cue.ListKind) == 0 {
		v = v.Eval()
	}
	var collect func(v cue.Value, depth int)
	collect = func(v cue.Value, depth int) {
		switch op, parts := v.Expr(); op {
		case cue.AndOp:
			for _, part := range parts {
				if depth < 8 {
					collect(part, depth+1)
				}
			}
		case cue.CallOp:
			name, _, _ := strings.Cut(fmt.Sprint(parts[0]), "(")
			rule := schemaRule{Name: name}
			if len(parts) == 2 {
				rule.Argument = concreteJSON(parts[1])
			}
			rules = append(rules, rule)
		case cue.GreaterThanOp, cue.GreaterThanEqualOp, cue.LessThanOp, cue.LessThanEqualOp,
			cue.NotEqualOp, cue.RegexMatchOp, cue.NotRegexMatchOp:
			if len(parts) == 1 {
				rules = append(rules, schemaRule{op.String(), concreteJSON(parts[0])})
			}
		}
	}
	collect(v, 0)
	return rules
}

// descriptionOf is a field's first comment, without the lines that are meant for tools.
func descriptionOf(v cue.Value) string {
	for _, comment := range v.Doc() {
		var lines []string
		for line := range strings.Lines(comment.Text()) {
			if !strings.HasPrefix(line, "+") {
				lines = append(lines, line)
			}
		}
		if text := strings.TrimSpace(strings.Join(lines, "")); text != "" {
			return text
		}
	}
	return ""
}
