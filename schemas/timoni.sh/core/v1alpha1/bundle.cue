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
	}
}

// #InstanceModule says where an instance's module comes from.
#InstanceModule: {
	url:     string & =~"^(oci|file)://"
	version: *"latest" | string
	digest?: string
}

// #Runtime lists the clusters of a bundle, and the values to read from each.
#Runtime: {
	apiVersion: "v1alpha1"
	name:       _#Name & !~"\\."
	clusters?: [string]: {
		group!:       string
		kubeContext!: string
	}
	values?: [...#RuntimeValue]
}

// #RuntimeValue reads one object and makes variables from it.
#RuntimeValue: {
	// k8s:APIVERSION:KIND:NAMESPACE:NAME, with no namespace for a cluster-scoped object.
	query: string

	// Each variable's CUE expression, in which `obj` is the object.
	"for": [=~"^[A-Za-z0-9]([A-Za-z0-9_-]*[A-Za-z0-9])?$" & strings.MaxRunes(63)]: string

	// Whether the object may be missing.
	optional: *false | bool
}
