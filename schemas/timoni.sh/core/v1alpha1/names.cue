package v1alpha1

import "strings"

_#Name: string & =~"^[a-z0-9]([a-z0-9._-]*[a-z0-9])?$" & strings.MaxRunes(63)

// #InstanceName is 1 to 63 of a-z, 0-9, "-", "_" and ".", with a letter or digit at each end.
#InstanceName: _#Name

// #InstanceNamespace follows the rule of #InstanceName.
#InstanceNamespace: _#Name

// #InstanceOwnerReference gives the labels that mark an object as an instance's.
#InstanceOwnerReference: {
	#Name:      "instance.timoni.sh/name"
	#Namespace: "instance.timoni.sh/namespace"
}

// #ObjectReference points at another object, such as an image pull Secret.
#ObjectReference: {
	name!:       string & strings.MaxRunes(256)
	namespace?:  string & strings.MaxRunes(256)
	apiVersion?: string & strings.MaxRunes(256)
	kind?:       string & strings.MaxRunes(256)
}
