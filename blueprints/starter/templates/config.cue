package templates

import timoniv1 "timoni.sh/core/v1alpha1"

// #Config has the types and defaults of the module's values.
#Config: {
	// Set by Timoni.
	kubeVersion!:   string
	moduleVersion!: string
	clusterVersion: timoniv1.#SemVer & {#Version: kubeVersion}

	// The metadata of every object. Timoni sets the name and the namespace.
	// +nodoc
	metadata: timoniv1.#Metadata & {#Version: moduleVersion}

	// Labels for every object.
	metadata: labels: timoniv1.#Labels

	// Annotations for every object.
	metadata: annotations?: timoniv1.#Annotations

	// +nodoc
	selector: timoniv1.#Selector & {#Name: metadata.name}

	// The labels that select the pods. They cannot change after the first install.
	selector: labels: timoniv1.#Labels

	// The container image.
	image: timoniv1.#Image

	// The number of pods.
	replicas: *1 | int & >=0

	// The container's requests and limits.
	resources: timoniv1.#ResourceRequirements & {
		// +nodoc
		requests: {
			// The CPU to reserve, in millicores.
			cpu: *"10m" | timoniv1.#CPUQuantity

			// The memory to reserve, in Mi or Gi.
			memory: *"32Mi" | timoniv1.#MemoryQuantity
		}
	}

	// +nodoc
	service: {
		// The port that the Service listens on.
		port: *80 | int & >0 & <=65535

		// Annotations for the Service.
		annotations?: timoniv1.#Annotations
	}
}

// #Instance makes the module's objects from a config.
#Instance: {
	config: #Config

	objects: {
		service: #Service & {#config: config}
		deployment: #Deployment & {#config: config}
	}
}
