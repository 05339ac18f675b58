// Package v1alpha1 holds the definitions that modules, bundles and runtimes are written with.
package v1alpha1

// #Timoni is the shape of a module's top-level `timoni` field.
#Timoni: {
	apiVersion: "v1alpha1"

	// What the module computes from its values.
	instance: {...}

	// Named lists of objects. Each list is applied, and ready, before the next one starts.
	apply: [string]: [...]

	// Readiness rules for kinds whose status follows no common convention.
	healthChecks?: [string]: #HealthCheck

	kubeMinorVersion?: int
}
