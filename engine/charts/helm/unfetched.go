package helm

import (
	"log"
	"maps"
	"slices"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

// unfetched holds the addresses of the schemas that Helm would download. Each allows anything.
type unfetched map[string]bool

// anywhere takes the place of a reference to a part of such a schema, which cannot be resolved.
const anywhere = "urn:unfetched"

func (u unfetched) Load(address string) (any, error) {
	u[address] = true
	if address != anywhere {
		log.Printf("values.schema.json refers to %s, which is not fetched, so those values are not checked", address)
	}
	return true, nil
}

func redirectReferences(value any) {
	switch value := value.(type) {
	case map[string]any:
		for key, item := range value {
			reference, isText := item.(string)
			if (key == "$ref" || key == "$dynamicRef") && isText && !strings.HasPrefix(reference, "#") {
				value[key] = anywhere
			}
			redirectReferences(item)
		}
	case []any:
		for _, item := range value {
			redirectReferences(item)
		}
	}
}

// relax removes each rule that could refuse a value only because an unfetched schema allows too
// much, or names no fields.
func (u unfetched) relax(root *jsonschema.Schema) {
	all := []*jsonschema.Schema{root}
	users := map[*jsonschema.Schema][]*jsonschema.Schema{root: nil}
	for index := 0; index < len(all); index++ {
		for _, part := range append(sameValue(all[index]), otherValues(all[index])...) {
			if _, seen := users[part]; !seen {
				all = append(all, part)
			}
			users[part] = append(users[part], all[index])
		}
	}
	unsure := map[*jsonschema.Schema]bool{}
	var spread func(*jsonschema.Schema)
	spread = func(schema *jsonschema.Schema) {
		if !unsure[schema] {
			unsure[schema] = true
			for _, user := range users[schema] {
				spread(user)
			}
		}
	}
	for _, schema := range all {
		if address, _, _ := strings.Cut(schema.Location, "#"); u[address] {
			spread(schema)
		}
	}
	isUnsure := func(schema *jsonschema.Schema) bool { return unsure[schema] }
	for schema := range unsure {
		if slices.ContainsFunc(sameValue(schema), isUnsure) {
			schema.UnevaluatedProperties, schema.UnevaluatedItems = nil, nil
		}
		if slices.ContainsFunc(schema.OneOf, isUnsure) {
			either := &jsonschema.Schema{DraftVersion: schema.DraftVersion, Location: schema.Location, AnyOf: schema.OneOf}
			schema.AllOf, schema.OneOf = append(schema.AllOf, either), nil
		}
		if unsure[schema.Not] {
			schema.Not = nil
		}
		if unsure[schema.If] {
			schema.If, schema.Then, schema.Else = nil, nil, nil
		}
		if unsure[schema.Contains] {
			schema.MaxContains = nil
		}
	}
}

// sameValue lists the parts of a schema that are about the value itself.
func sameValue(s *jsonschema.Schema) []*jsonschema.Schema {
	parts := []any{s.Ref, s.RecursiveRef, s.Not, s.If, s.Then, s.Else, s.AllOf, s.AnyOf, s.OneOf}
	if s.DynamicRef != nil {
		parts = append(parts, s.DynamicRef.Ref)
	}
	parts = append(parts, slices.Collect(maps.Values(s.DependentSchemas)))
	return schemasIn(slices.AppendSeq(parts, maps.Values(s.Dependencies)))
}

// otherValues lists those that are about its fields and items.
func otherValues(s *jsonschema.Schema) []*jsonschema.Schema {
	return schemasIn([]any{
		slices.Collect(maps.Values(s.Properties)), slices.Collect(maps.Values(s.PatternProperties)),
		s.PropertyNames, s.AdditionalProperties, s.UnevaluatedProperties,
		s.Items, s.Items2020, s.PrefixItems, s.AdditionalItems, s.UnevaluatedItems, s.Contains,
	})
}

func schemasIn(parts []any) (found []*jsonschema.Schema) {
	for _, part := range parts {
		switch part := part.(type) {
		case []*jsonschema.Schema:
			found = append(found, part...)
		case *jsonschema.Schema:
			if part != nil {
				found = append(found, part)
			}
		}
	}
	return found
}
