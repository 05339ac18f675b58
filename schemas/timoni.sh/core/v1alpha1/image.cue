package v1alpha1

import (
	"encoding/base64"
	"encoding/json"
	"strings"
)

// #Image names a container image. Put `reference` in a container's `image`.
#Image: {
	// The registry and path, such as docker.io/nginx.
	repository!: string

	// May be empty.
	tag!: string & strings.MaxRunes(128)

	// May be empty. With a digest, the tag is only for people to read.
	digest!: string

	pullPolicy: *"IfNotPresent" | "Always" | "Never"

	// REPOSITORY:TAG@DIGEST without the empty parts, or REPOSITORY:latest.
	reference: string
	reference: strings.Join([
		repository,
		if tag != "" {":\(tag)"},
		if digest != "" {"@\(digest)"},
		if tag+digest == "" {":latest"},
	], "")
}

// #ImagePullSecret is a Secret with which pods log in to one registry.
#ImagePullSecret: {
	#Meta!:     #Metadata
	#Registry!: string
	#Username!: string
	#Password!: string

	// Added to the instance's name.
	#Suffix: *"" | string & strings.MaxRunes(30)

	apiVersion: "v1"
	kind:       "Secret"
	type:       "kubernetes.io/dockerconfigjson"
	metadata: {
		name:      #Meta.name + #Suffix
		namespace: #Meta.namespace
		labels:    #Meta.labels
		if #Meta.annotations != _|_ {
			annotations: #Meta.annotations
		}
	}

	// Spaced as it always has been, so that an upgrade does not rewrite the Secret.
	let login = strings.Join([
		#""username": \#(json.Marshal(#Username))"#,
		#""password": \#(json.Marshal(#Password))"#,
		#""auth": "\#(base64.Encode(null, #Username+":"+#Password))""#,
	], ",")
	stringData: ".dockerconfigjson": #"{"auths": {\#(json.Marshal(#Registry)): {\#(login)}}}"#
}
