package v1alpha1

import (
	"encoding/json"
	"strings"
	"uuid"
)

#ConfigMapKind: "ConfigMap"
#SecretKind:    "Secret"

// #ImmutableConfig is a ConfigMap or Secret whose name ends in a hash of its data.
// New data gives a new name, so the pods that refer to it restart, and the old object is pruned.
#ImmutableConfig: {
	#Kind: *#ConfigMapKind | #SecretKind
	#Meta: {
		name!:        string
		namespace!:   string
		labels:       #Labels
		annotations?: #Annotations
		...
	}

	// Stands between the name and the hash.
	#Suffix: *"" | string

	#Data: [string]: string

	let hash = strings.SliceRunes(uuid.SHA1(uuid.ns.DNS, json.Marshal(#Data)), 0, 8)

	apiVersion: "v1"
	kind:       #Kind
	metadata: {
		name:      "\(#Meta.name)\(#Suffix)-\(hash)"
		namespace: #Meta.namespace
		labels:    #Meta.labels
		if #Meta.annotations != _|_ {
			annotations: #Meta.annotations
		}
	}
	immutable: true
	if kind == #ConfigMapKind {
		data: #Data
	}
	if kind == #SecretKind {
		stringData: #Data
	}
}
