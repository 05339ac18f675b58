// The module's entry point: it hands the values to the templates, and their objects to Timoni.
package main

import "timoni.sh/minimal/templates"

// Whatever users set must fit #Config.
values: templates.#Config

timoni: {
	apiVersion: "v1alpha1"

	instance: templates.#Instance & {
		config: values

		// Timoni fills these in for each instance.
		config: {
			metadata: {
				name: string @tag(name)
			}
			metadata: {
				namespace: string @tag(namespace)
			}
			moduleVersion: string @tag(mv, var=moduleVersion)
			kubeVersion:   string @tag(kv, var=kubeVersion)
		}
	}

	// The oldest Kubernetes that the module supports is 1.20.
	kubeMinorVersion: int & >=20
	kubeMinorVersion: instance.config.clusterVersion.minor

	// Each list is applied, and ready, before the next one starts.
	apply: app: [for object in instance.objects {object}]
	if instance.config.test.enabled {
		apply: test: [for object in instance.tests {object}]
	}
}
