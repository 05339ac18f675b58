package parsing

import (
	"bytes"
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"cuelang.org/go/cue/ast"
	"cuelang.org/go/cue/ast/astutil"
	cueerrors "cuelang.org/go/cue/errors"
	"cuelang.org/go/cue/parser"
	"cuelang.org/go/cue/token"

	"timoni-ts/engine/cue/diag"
)

// LegacySyntax rewrites, in syntax trees alone, what CUE has dropped: + and * on lists, and the
// infix forms of div, mod, quo and rem. Syntax does not always tell whether an operand is a list,
// so the rest is learnt from the evaluator's errors.
type LegacySyntax struct {
	onLists   map[operation]bool
	rewritten map[diag.Place]bool
}

type operation struct {
	start diag.Place
	op    token.Token
}

func NewLegacySyntax() LegacySyntax {
	return LegacySyntax{map[operation]bool{}, map[diag.Place]bool{}}
}

// Learn notes the list operations that err complains of, and reports whether any is new.
func (l LegacySyntax) Learn(err error) bool {
	known := len(l.onLists)
	for _, d := range diag.AsFailure(err).Diagnostics {
		for word, op := range map[string]token.Token{"Addition": token.ADD, "Multiplication": token.MUL} {
			if strings.Contains(d.Message, word+" of lists is superseded") && len(d.Places) > 0 {
				l.onLists[operation{d.Places[len(d.Places)-1], op}] = true
				l.onLists[operation{d.Places[0], op}] = true
			}
		}
	}
	return len(l.onLists) > known
}

func (l LegacySyntax) Places() []diag.Place {
	return slices.SortedFunc(maps.Keys(l.rewritten), func(a, b diag.Place) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Column-b.Column)
	})
}

var infixDivision = regexp.MustCompile(`^(div|mod|quo|rem)[\s(]`)

func (l LegacySyntax) Parse(name string, data []byte, config parser.Config) (*ast.File, error) {
	file, err := parser.ParseFile(name, data, config)
	divisions := map[int]string{}
	for patched, cause := data, err; cause != nil; {
		at := cueerrors.Errors(cause)[0].Position()
		if !at.IsValid() || !infixDivision.Match(patched[min(at.Offset(), len(patched)):]) {
			return file, err
		}
		// An operator of the same precedence stands in, and keeps every position as it was.
		patched = bytes.Clone(patched)
		divisions[at.Offset()] = string(patched[at.Offset():][:3])
		copy(patched[at.Offset():], "*  ")
		var retried *ast.File
		if retried, cause = parser.ParseFile(name, patched, config); cause == nil {
			file = retried
		}
	}
	if len(divisions) > 0 || len(l.onLists) > 0 || mayJoinLists(data) {
		l.rewrite(file, divisions)
	}
	return file, nil
}

// mayJoinLists spares most files a walk: it looks for a bracket next to + or *.
func mayJoinLists(data []byte) bool {
	for _, op := range []byte("+*") {
		for at := 0; ; at++ {
			next := bytes.IndexByte(data[at:], op)
			if next < 0 {
				break
			}
			at += next
			before, after := bytes.TrimRight(data[:at], " \t"), bytes.TrimLeft(data[at+1:], " \t\r\n")
			if bytes.HasSuffix(before, []byte("]")) || op == '+' && bytes.HasPrefix(after, []byte("[")) {
				return true
			}
		}
	}
	return false
}

func (l LegacySyntax) rewrite(file *ast.File, divisions map[int]string) {
	list := ast.NewImport(ast.NewIdent("legacyList"), "list")
	built := map[ast.Expr]bool{}
	call := func(function string, args ...ast.Expr) ast.Expr {
		expr := ast.NewCall(ast.NewSel(&ast.Ident{Name: list.Name.Name, Node: list}, function), args...)
		built[expr] = true
		return expr
	}
	var isList func(ast.Expr) bool
	isList = func(e ast.Expr) bool {
		if inner, ok := e.(*ast.ParenExpr); ok {
			return isList(inner.X)
		}
		_, literal := e.(*ast.ListLit)
		return literal || built[e]
	}
	// Once one term of a sum is a list, so are those before it.
	var concat func(x, y ast.Expr) ast.Expr
	concat = func(x, y ast.Expr) ast.Expr {
		if sum, ok := x.(*ast.BinaryExpr); ok && sum.Op == token.ADD {
			x = concat(sum.X, sum.Y)
		}
		return call("Concat", ast.NewList(x, y))
	}
	astutil.Apply(file, nil, func(cursor astutil.Cursor) bool {
		e, ok := cursor.Node().(*ast.BinaryExpr)
		if !ok || e.Op != token.ADD && e.Op != token.MUL || diag.PlaceOf(e.OpPos) == nil {
			return true
		}
		learnt := len(l.onLists) > 0 && diag.PlaceOf(e.Pos()) != nil && l.onLists[operation{*diag.PlaceOf(e.Pos()), e.Op}]
		var modern ast.Expr
		switch division := divisions[e.OpPos.Offset()]; {
		case division != "":
			modern = ast.NewCall(ast.NewIdent("__"+division), e.X, e.Y)
		case e.Op == token.ADD && (learnt || isList(e.X) || isList(e.Y)):
			modern = concat(e.X, e.Y)
		case e.Op == token.MUL && isList(e.X):
			modern = call("Repeat", e.X, e.Y)
		case e.Op == token.MUL && isList(e.Y):
			modern = call("Repeat", e.Y, e.X)
		case learnt:
			product := *e
			choices := ast.NewList(ifList(e.X, call("Repeat", e.X, e.Y)), ifList(e.Y, call("Repeat", e.Y, e.X)), &product)
			modern = &ast.IndexExpr{X: choices, Index: ast.NewLit(token.INT, "0")}
		default:
			return true
		}
		ast.SetPos(modern, e.Pos())
		l.rewritten[*diag.PlaceOf(e.OpPos)] = true
		cursor.Replace(modern)
		return true
	})
	if len(built) > 0 {
		decl := ast.Decl(&ast.ImportDecl{Specs: []*ast.ImportSpec{list}})
		file.Decls = slices.Insert(file.Decls, len(file.Preamble()), decl)
	}
}

// ifList is `if (operand & [...]) != _|_ {then}`.
func ifList(operand, then ast.Expr) ast.Expr {
	asList := ast.NewBinExpr(token.AND, &ast.ParenExpr{X: operand}, ast.NewList(&ast.Ellipsis{}))
	return &ast.Comprehension{
		Clauses: []ast.Clause{&ast.IfClause{Condition: ast.NewBinExpr(token.NEQ, &ast.ParenExpr{X: asList}, &ast.BottomLit{})}},
		Value:   ast.NewStruct(ast.Embed(then)),
	}
}
