// Package rendering evaluates a module to objects and health checks.
package rendering

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/cuejson"
	"timoni-ts/engine/cue/cuemod"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/loading"
	"timoni-ts/engine/cue/merging"
)

type renderRequest struct {
	loading.ModuleSpec
	// Detail asks also for what only an installation needs: values, images and health checks.
	Detail bool
	// Expression asks for this part of the package in place of its objects.
	Expression string
}

type renderedSet struct {
	Name  string           `json:"name"`
	Items protocol.RawJSON `json:"items"`
	// Places has an entry for each item.
	Places []*diag.Place `json:"places"`
}

type renderResponse struct {
	Manifest     cuemod.Manifest   `json:"manifest"`
	APIVersion   string            `json:"apiVersion"`
	Sets         []renderedSet     `json:"sets"`
	Values       string            `json:"values"`
	Images       []string          `json:"images"`
	HealthChecks []healthCheck     `json:"healthChecks"`
	Expression   *expression       `json:"expression,omitempty"`
	Outdated     []diag.Place      `json:"outdated,omitempty"`
	Warnings     []diag.Diagnostic `json:"warnings,omitempty"`
	// Files are the CUE files that were loaded.
	Files []string `json:"files"`
}

func init() { protocol.Register("render", render) }

func render(request renderRequest) (renderResponse, error) {
	r := renderResponse{Sets: []renderedSet{}, Images: []string{}, HealthChecks: []healthCheck{}}
	files := hostfs.Workspace{}
	p, err := loading.LoadModule(request.ModuleSpec, files, func(root cue.Value) (err error) {
		if _, err = loading.LookupConcrete(root, "timoni.instance"); err != nil {
			return err
		}
		if request.Expression != "" {
			r.Expression, err = evaluateExpression(root, request.Expression)
			return err
		}
		r.Sets, err = applySets(root)
		return err
	})
	if err != nil {
		return r, err
	}
	for _, set := range r.Sets {
		for _, at := range set.Places {
			if at != nil {
				*at = p.Origin(*at)
			}
		}
	}
	r.Manifest, r.Outdated, r.Warnings = p.Manifest, p.Outdated, p.Merged.Doubts()
	r.APIVersion, _ = p.Value.LookupPath(cue.ParsePath("timoni.apiVersion")).String()
	r.Files = p.Files()
	if !request.Detail {
		return r, nil
	}
	r.Values = valuesText(files, path.Join(request.Dir, "values.cue"), p)
	r.Images = imagesIn(p.Value.LookupPath(cue.ParsePath("timoni.instance.config")))
	r.HealthChecks, err = healthChecksOf(p)
	return r, err
}

func applySets(root cue.Value) ([]renderedSet, error) {
	apply, err := loading.LookupConcrete(root, "timoni.apply")
	if err != nil {
		return nil, err
	}
	sets := []renderedSet{}
	fields, err := apply.Fields()
	for err == nil && fields.Next() {
		set := renderedSet{Name: fields.Selector().String(), Places: []*diag.Place{}}
		if set.Items, err = cuejson.AppendJSON(nil, fields.Value()); err != nil {
			break
		}
		for items, _ := fields.Value().List(); items.Next(); {
			set.Places = append(set.Places, objectPlace(items.Value()))
		}
		sets = append(sets, set)
	}
	return sets, err
}

// objectPlace is where the module's own files say most about an object's identity.
func objectPlace(object cue.Value) *diag.Place {
	var last *diag.Place
	for _, at := range []string{"metadata.name", "metadata", "kind", "apiVersion", "spec", ""} {
		if p := diag.PlaceOf(object.LookupPath(cue.ParsePath(at)).Pos()); p != nil {
			if last = p; !strings.Contains(p.File, "/cue.mod/") {
				break
			}
		}
	}
	return last
}

// valuesText prints values.cue, merged or not, without the defaults of the module's schema. If
// that file cannot stand alone, the package's own view of it has to serve.
func valuesText(files hostfs.Workspace, file string, p loading.LoadedPackage) string {
	text, _ := files.ReadFile(file)
	values, err := merging.CompileValues(cuecontext.New(), text, p.Manifest.Language)
	if err != nil {
		values = p.Value.LookupPath(cue.ParsePath("values"))
	}
	if !values.Exists() {
		return "{}"
	}
	return fmt.Sprint(values)
}

// imagesIn lists the references of all image structs. Only neighbours are deduplicated, as in the
// records that Go Timoni writes.
func imagesIn(config cue.Value) []string {
	images := []string{}
	config.Walk(func(v cue.Value) bool {
		if v.IncompleteKind() != cue.StructKind {
			return true
		}
		var text string
		var err error
		for _, name := range []string{"repository", "tag", "digest", "reference"} {
			field := v.LookupPath(cue.MakePath(cue.Str(name)))
			if !field.Exists() {
				return true
			}
			if text, err = field.String(); err != nil {
				return true
			}
		}
		images = append(images, text)
		return true
	}, nil)
	images = slices.Compact(images)
	slices.Sort(images)
	return images
}
