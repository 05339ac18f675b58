package templates

import appsv1 "k8s.io/api/apps/v1"

#Deployment: appsv1.#Deployment & {
	#config: #Config

	apiVersion: "apps/v1"
	kind:       "Deployment"
	metadata:   #config.metadata
	spec: {
		replicas: #config.replicas
		selector: matchLabels: #config.selector.labels
		template: metadata: labels: #config.selector.labels
		template: spec: containers: [{
			name:            "nginx"
			image:           #config.image.reference
			imagePullPolicy: #config.image.pullPolicy
			resources:       #config.resources
			ports: [{name: "http", containerPort: 80, protocol: "TCP"}]
			readinessProbe: httpGet: {path: "/", port: "http"}
			livenessProbe: tcpSocket: port: "http"
		}]
	}
}
