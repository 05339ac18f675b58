package data

import (
	"strings"

	"sigs.k8s.io/yaml"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/charts/limits"
)

// Document is one YAML document as JSON, or the reason why it could not be read.
type Document struct {
	File string `json:"file"`
	// Line is where the document starts in its file's text. Lines in Error count from there.
	Line  int              `json:"line"`
	Value protocol.RawJSON `json:"value"`
	Error string           `json:"error,omitempty"`
	// Text is set with Error, since a rendered template is in no file that the user could open.
	Text string `json:"text,omitempty"`
}

// Documents reads text as Helm and kubectl do: it is cut at each line that starts with "---",
// and each part is YAML 1.1. Empty documents are left out.
func Documents(file, text string) []Document {
	documents := []Document{}
	line := 1
	for part := range strings.SplitSeq("\n"+strings.TrimSuffix(text, "\n"), "\n---") {
		body := strings.TrimLeft(part, " \t\r\n")
		start := line + strings.Count(part[:len(part)-len(body)], "\n") - 1
		line += strings.Count(part, "\n") + 1
		if body == "" {
			continue
		}
		switch value, err := yaml.YAMLToJSON([]byte(body + "\n")); {
		case err != nil:
			documents = append(documents, Document{File: file, Line: start, Error: err.Error(), Text: body})
		case string(value) != "null":
			documents = append(documents, Document{File: file, Line: start, Value: value})
		}
	}
	return documents
}

func init() {
	protocol.Register("parseYaml", func(request struct{ Files Files }) ([]Document, error) {
		limits.ResetAliases()
		documents := []Document{}
		for _, name := range request.Files.Names {
			text, err := request.Files.Read(name)
			if err != nil {
				return nil, err
			}
			documents = append(documents, Documents(name, string(text))...)
		}
		return documents, nil
	})
}
