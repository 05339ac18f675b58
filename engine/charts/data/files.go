// Package data holds what the operations share: files, YAML documents and numbers.
package data

import (
	"encoding/json"
	"strings"

	"timoni-ts/bridge/hostfs"
)

// Files names a source's files. The host shows text files in the workspace, and sends the others.
type Files struct {
	Names  []string
	Binary hostfs.Workspace
}

func (f Files) Read(name string) ([]byte, error) { return f.Binary.ReadFile(name) }

// Decode reads JSON in which a number is an int64 unless it has a fraction or an exponent.
func Decode(text string) (map[string]any, error) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	values := map[string]any{}
	err := decoder.Decode(&values)
	typeNumbers(values)
	return values, err
}

func typeNumbers(value any) any {
	switch value := value.(type) {
	case map[string]any:
		for key, item := range value {
			value[key] = typeNumbers(item)
		}
	case []any:
		for index, item := range value {
			value[index] = typeNumbers(item)
		}
	case json.Number:
		if whole, err := value.Int64(); err == nil {
			return whole
		}
		float, _ := value.Float64()
		return float
	}
	return value
}
