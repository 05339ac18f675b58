bundle: {
	apiVersion: "v1alpha1"
	name:       "platform"
}
