package main

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"
)

// moduleSpec is a module's package with values laid over its values.cue.
type moduleSpec struct {
	packageSpec
	Layers []layer
}

type renderRequest struct {
	moduleSpec
	// Detail asks also for what only an installation needs: values, images and health checks.
	Detail bool
	// Expression asks for this part of the package in place of its objects.
	Expression string
}

type renderedSet struct {
	Name  string  `json:"name"`
	Items rawJSON `json:"items"`
	// Places has an entry for each item.
	Places []*place `json:"places"`
}

type renderResponse struct {
	Manifest     manifest      `json:"manifest"`
	APIVersion   string        `json:"apiVersion"`
	Sets         []renderedSet `json:"sets"`
	Values       string        `json:"values"`
	Images       []string      `json:"images"`
	HealthChecks []healthCheck `json:"healthChecks"`
	Expression   *expression   `json:"expression,omitempty"`
	Outdated     []place       `json:"outdated,omitempty"`
	Warnings     []diagnostic  `json:"warnings,omitempty"`
	// Files are the CUE files that were loaded.
	Files []string `json:"files"`
}

func init() { register("render", render) }

func render(request renderRequest) (renderResponse, error) {
	r := renderResponse{Sets: []renderedSet{}, Images: []string{}, HealthChecks: []healthCheck{}}
	files := workspace{}
	p, err := loadModule(request.moduleSpec, files, func(root cue.Value) (err error) {
		if _, err = lookupConcrete(root, "timoni.instance"); err != nil {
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
	r.Manifest, r.Outdated, r.Warnings = p.manifest, p.outdated, p.merged.doubts()
	r.APIVersion, _ = p.value.LookupPath(cue.ParsePath("timoni.apiVersion")).String()
	r.Files = p.files()
	if !request.Detail {
		return r, nil
	}
	r.Values = valuesText(files, path.Join(request.Dir, "values.cue"), p)
	r.Images = imagesIn(p.value.LookupPath(cue.ParsePath("timoni.instance.config")))
	r.HealthChecks, err = healthChecksOf(p)
	return r, err
}

func lookupConcrete(root cue.Value, at string) (cue.Value, error) {
	v := root.LookupPath(cue.ParsePath(at))
	if !v.Exists() {
		return v, failAt("evaluate", nil, "field not found: %s", at)
	}
	return v, validateConcrete(root, v)
}

func applySets(root cue.Value) ([]renderedSet, error) {
	apply, err := lookupConcrete(root, "timoni.apply")
	if err != nil {
		return nil, err
	}
	sets := []renderedSet{}
	fields, err := apply.Fields()
	for err == nil && fields.Next() {
		set := renderedSet{Name: fields.Selector().String(), Places: []*place{}}
		if set.Items, err = appendJSON(nil, fields.Value()); err != nil {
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
func objectPlace(object cue.Value) *place {
	var last *place
	for _, at := range []string{"metadata.name", "metadata", "kind", "apiVersion", "spec", ""} {
		if p := placeOf(object.LookupPath(cue.ParsePath(at)).Pos()); p != nil {
			if last = p; !strings.Contains(p.File, "/cue.mod/") {
				break
			}
		}
	}
	return last
}

// valuesText prints values.cue, merged or not, without the defaults of the module's schema. If
// that file cannot stand alone, the package's own view of it has to serve.
func valuesText(files workspace, file string, p loadedPackage) string {
	text, _ := files.ReadFile(file)
	values, err := compileValues(cuecontext.New(), text, p.manifest.Language)
	if err != nil {
		values = p.value.LookupPath(cue.ParsePath("values"))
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
