package v1alpha1

import "strings"

// The labels that Kubernetes recommends.
#StdLabelName:      "app.kubernetes.io/name"
#StdLabelVersion:   "app.kubernetes.io/version"
#StdLabelPartOf:    "app.kubernetes.io/part-of"
#StdLabelManagedBy: "app.kubernetes.io/managed-by"
#StdLabelComponent: "app.kubernetes.io/component"
#StdLabelInstance:  "app.kubernetes.io/instance"

// #Annotations maps keys of up to 253 characters to any text.
#Annotations: [strings.MaxRunes(253)]: string

// #Labels maps keys of up to 253 characters to values that Kubernetes accepts in a label.
#Labels: [strings.MaxRunes(253)]: string & =~"^([A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?)?$" & strings.MaxRunes(63)

// #Metadata is the metadata of an instance's main objects.
#Metadata: {
	// The value of the version label.
	#Version!: string & strings.MaxRunes(63)

	name!:        #InstanceName
	namespace!:   #InstanceNamespace
	annotations?: #Annotations
	labels:       #Labels
	labels: {
		(#StdLabelName):      name
		(#StdLabelVersion):   #Version
		(#StdLabelManagedBy): "timoni"
	}
	finalizers?: [...string]

	// The labels to select by. They stay the same from one version to the next.
	#LabelSelector: #Labels & {(#StdLabelName): name}
}

// #MetaClusterComponent is the metadata of a cluster-scoped part of an instance, named NAME-COMPONENT.
#MetaClusterComponent: {
	#Meta!:      #Metadata
	#Component!: string & strings.MaxRunes(30)

	name:   "\(#Meta.name)-\(#Component)"
	labels: #Meta.labels
	labels: (#StdLabelComponent): #Component
	annotations?: #Annotations
	if #Meta.annotations != _|_ {
		annotations: #Meta.annotations
	}

	#LabelSelector: #Labels & {
		(#StdLabelComponent): #Component
		(#StdLabelName):      #Meta.name
	}
}

// #MetaComponent is #MetaClusterComponent for a part that lives in the instance's namespace.
#MetaComponent: {
	#Meta!: #Metadata

	// Declared here to set the order of fields, which shows in hashes of marshalled values.
	name:      _
	namespace: #Meta.namespace
	labels:    _
	#MetaClusterComponent
}

// #Selector has the labels that tie Services and workloads to their pods.
#Selector: {
	#Name!: #InstanceName

	labels: #Labels
	labels: (#StdLabelName): #Name
}
