package helm

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/santhosh-tekuri/jsonschema/v6/kind"
	"golang.org/x/text/language"
	"golang.org/x/text/message"
	chart "helm.sh/helm/v4/pkg/chart/v2"
)

// Violation is a value that a chart's schema refuses.
type Violation struct {
	Path    []string `json:"path"`
	Message string   `json:"message"`
}

// checkValues uses Helm's validator directly, because Helm's own function uses the network and
// gives its findings only as text.
func checkValues(c *chart.Chart, values map[string]any, at []string) ([]Violation, error) {
	var found []Violation
	if len(c.Schema) > 0 {
		schema, err := compile(c.Schema)
		if err != nil {
			return nil, fmt.Errorf("cannot load values.schema.json of %s: %w", c.Name(), err)
		}
		if refusal, ok := errors.AsType[*jsonschema.ValidationError](schema.Validate(values)); ok {
			found = violations(refusal, at)
		}
	}
	for _, subchart := range c.Dependencies() {
		if own, ok := values[subchart.Name()].(map[string]any); ok {
			more, err := checkValues(subchart, own, append(slices.Clone(at), subchart.Name()))
			if err != nil {
				return nil, err
			}
			found = append(found, more...)
		}
	}
	return found, nil
}

func compile(text []byte) (schema *jsonschema.Schema, err error) {
	const address = "file:///values.schema.json"
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	if err != nil {
		return nil, err
	}
	for range 2 {
		outside := unfetched{}
		compiler := jsonschema.NewCompiler()
		compiler.UseLoader(outside)
		if err = compiler.AddResource(address, document); err != nil {
			break
		}
		if schema, err = compiler.Compile(address); len(outside) == 0 {
			break
		} else if err == nil {
			outside.relax(schema)
			break
		}
		redirectReferences(document)
	}
	return schema, err
}

func violations(refusal *jsonschema.ValidationError, at []string) (found []Violation) {
	path := append(append([]string{}, at...), refusal.InstanceLocation...)
	switch reason := refusal.ErrorKind.(type) {
	case *kind.AdditionalProperties:
		for _, name := range slices.Sorted(slices.Values(reason.Properties)) {
			found = append(found, Violation{append(slices.Clone(path), name), "field not allowed"})
		}
		return found
	case *kind.Pattern:
		// The library's words would quote the value, which may be a secret.
		return []Violation{{path, fmt.Sprintf("does not match the pattern %s", reason.Want)}}
	}
	for _, cause := range refusal.Causes {
		found = append(found, violations(cause, at)...)
	}
	if len(found) == 0 {
		found = []Violation{{path, refusal.ErrorKind.LocalizedString(message.NewPrinter(language.English))}}
	}
	return found
}
