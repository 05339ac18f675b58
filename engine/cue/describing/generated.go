package describing

import (
	"slices"
	"strings"

	"cuelang.org/go/cue"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/loading"
)

// generatedField is a field with @timoni(generate:KIND:NAME) that no layer has given a value.
type generatedField struct {
	// Attribute is what follows "generate:".
	Attribute string `json:"attribute"`
	// Path holds a string for each key, and a number for each index.
	Path []any       `json:"path"`
	At   *diag.Place `json:"at,omitempty"`
}

type generatedResponse struct {
	Fields []generatedField `json:"fields"`
	Files  []string         `json:"files"`
}

func init() { protocol.Register("generatedFields", generatedFields) }

func generatedFields(request loading.ModuleSpec) (r generatedResponse, err error) {
	p, err := loading.LoadModule(request, hostfs.Workspace{}, acceptAll)
	if err != nil {
		return r, err
	}
	r.Fields, r.Files = appendGenerated([]generatedField{}, p.Value.LookupPath(configPath(p.Value)), nil), p.Files()
	return r, nil
}

// appendGenerated does not look into optional structs, which a value would switch on.
func appendGenerated(found []generatedField, v cue.Value, path []any) []generatedField {
	if len(path) > mostSchemaDepth {
		return found
	}
	v, _ = v.Default()
	switch kindOf(v, 0) {
	case cue.ListKind:
		items, err := v.List()
		for index := 0; err == nil && items.Next(); index++ {
			found = appendGenerated(found, items.Value(), append(slices.Clone(path), index))
		}
	case cue.StructKind:
		for fields, _ := v.Fields(cue.Optional(true)); fields != nil && fields.Next(); {
			label, value := fields.Selector(), fields.Value()
			at := append(slices.Clone(path), label.Unquoted())
			if attribute, ok := generateAttribute(value); ok {
				if !value.IsConcrete() || value.Kind() == cue.BottomKind {
					found = append(found, generatedField{attribute, at, presetPlace(value)})
				}
			} else if label.ConstraintType() != cue.OptionalConstraint {
				found = appendGenerated(found, value, at)
			}
		}
	}
	return found
}

func generateAttribute(v cue.Value) (string, bool) {
	for _, attribute := range v.Attributes(cue.FieldAttr) {
		if rest, ok := strings.CutPrefix(strings.Trim(attribute.Contents(), `"`), "generate:"); ok && attribute.Name() == "timoni" {
			return rest, true
		}
	}
	return "", false
}
