// This file is added to Helm's template engine.

package engine

import (
	"text/template"

	"timoni-ts/engine/charts/limits"
)

func includeFun(t *template.Template, includedNames map[string]int) limits.Call {
	return limits.Include(unlimited_includeFun(t, includedNames))
}

func tplFun(parent *template.Template, includedNames map[string]int, strict bool) limits.Call {
	return limits.Tpl(unlimited_tplFun(parent, includedNames, strict))
}

var limitText = limits.Text

// fromYaml returns its error as data. A chart would go on with that, and render other objects than in Helm.
func failAtAliasLimit(err error) {
	if limits.IsAliasError(err) {
		panic(err)
	}
}
