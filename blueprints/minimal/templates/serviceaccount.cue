package templates

import corev1 "k8s.io/api/core/v1"

#ServiceAccount: corev1.#ServiceAccount & {
	#config: #Config

	apiVersion: "v1"
	kind:       "ServiceAccount"
	metadata:   #config.metadata

	// NGINX has no use for the Kubernetes API.
	automountServiceAccountToken: false
}
