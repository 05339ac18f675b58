package helm

import (
	"encoding/json"
	"regexp"

	"timoni-ts/engine/charts/data"
)

var (
	beforeSeparator = regexp.MustCompile(`\s*\n---`)
	// A block such as "|+" keeps the blank lines at its end.
	keepingBlock = regexp.MustCompile(`[|>]\d?\+`)
)

// installed gives a template's documents as "helm install" sends them. Helm drops the white space
// before each "---", and adds a line break to the last document unless that is a hook.
func installed(name, text string) []data.Document {
	documents := data.Documents(name, text)
	if !keepingBlock.MatchString(text) || len(documents) == 0 {
		return documents
	}
	text = beforeSeparator.ReplaceAllString(text, "\n---")
	if !isHook(documents[len(documents)-1]) {
		text += "\n"
	}
	exact := data.Documents(name, text)
	if len(exact) == len(documents) {
		for index := range documents {
			documents[index].Value = exact[index].Value
		}
	}
	return documents
}

func isHook(document data.Document) bool {
	var head struct {
		Metadata struct{ Annotations map[string]any }
	}
	json.Unmarshal(document.Value, &head)
	_, found := head.Metadata.Annotations["helm.sh/hook"]
	return found
}
