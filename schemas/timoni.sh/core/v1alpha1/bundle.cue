package v1alpha1

import "strings"

// #Bundle is a group of instances that are applied together.
#Bundle: {
	apiVersion: "v1alpha1"
	name:       _#Name
	instances: [_#Name]: {
		module:    #InstanceModule
		namespace: _#Name
		values: {...}

		// Changes to the rendered objects, applied in order.
		patches?: [...#InstancePatch]

		// The instances that must be ready first. Without the field, all that are declared earlier.
		dependsOn?: [...string]

		// What other instances can read with @timoni(output:TYPE:INSTANCE.NAME).
		outputs?: [...#InstanceOutput]

		// For the namespace, if Timoni creates it.
		namespaceMetadata?: {
			labels?: [string]:      string
			annotations?: [string]: string
		}
	}
}

// #InstancePatch changes the objects that its target selects, as in Kustomize.
#InstancePatch: {
	// Without a target, the patch names its own object.
	target?: {
		group?:              string
		version?:            string
		kind?:               string
		name?:               string
		namespace?:          string
		labelSelector?:      string
		annotationSelector?: string
	}

	// An object is a strategic merge, and a list is a JSON Patch. Text holds either as YAML.
	patch!: _

	// Whether it may match nothing.
	optional?: bool
}

// #InstanceOutput reads one object once its instance is ready.
#InstanceOutput: {
	query: string
	"for": [_#VariableName]: string
	optional: *false | bool

	// CUE expressions over `obj`. The instance waits until `ready` holds, and fails if `failed` does.
	ready?:  string
	failed?: string
}

// #InstanceModule says where an instance's module comes from.
#InstanceModule: {
	url:     string & =~"^(oci|file|(helm[+])?https?)://"
	version: *"latest" | string
	digest?: string

	// What kind of source it is. By default its address or its content tells.
	type?: "module" | "chart" | "kustomize" | "ytt" | "manifests"

	// Whose signature it must bear, or false for none. It takes the place of --verify.
	verify?: false | #Signer
}

// #Signer is a public key, or else one identity from one issuer.
#Signer: {
	// A file, relative to the bundle's, or a KMS address.
	key?:                         string
	certificateIdentity?:         string
	certificateIdentityRegexp?:   string
	certificateOidcIssuer?:       string
	certificateOidcIssuerRegexp?: string
}

// #Runtime lists the clusters of a bundle, and the values to read from each.
#Runtime: {
	apiVersion: "v1alpha1"
	name:       _#Name & !~"\\."
	clusters?: [string]: {
		group!:       string
		kubeContext!: string

		// Runtime values of this cluster alone.
		variables?: [_#VariableName]: _

		// Files, relative to the runtime's, and stores with more of them. The later wins.
		urls?: [...string]
	}
	values?: [...#RuntimeValue]
}

// #RuntimeValue reads one object and makes variables from it.
#RuntimeValue: {
	// k8s:APIVERSION:KIND:NAMESPACE:NAME, with no namespace for a cluster-scoped object.
	query: string

	// Each variable's CUE expression, in which `obj` is the object.
	"for": [_#VariableName]: string

	// Whether the object may be missing.
	optional: *false | bool
}

_#VariableName: =~"^[A-Za-z0-9]([A-Za-z0-9_-]*[A-Za-z0-9])?$" & strings.MaxRunes(63)
