package templates

import appsv1 "k8s.io/api/apps/v1"

#Deployment: appsv1.#Deployment & {
	#config:        #Config
	#configMapName: string

	apiVersion: "apps/v1"
	kind:       "Deployment"
	metadata:   #config.metadata
	spec: {
		replicas: #config.replicas
		selector: matchLabels: #config.selector.labels
		template: metadata: labels: #config.selector.labels
		template: spec: {
			serviceAccountName: #config.metadata.name
			securityContext:    #config.podSecurityContext
			containers: [{
				name:            "nginx"
				image:           #config.image.reference
				imagePullPolicy: #config.image.pullPolicy
				resources:       #config.resources
				securityContext: #config.securityContext
				command: ["nginx", "-c", "/config/nginx.conf"]
				ports: [{name: "http", containerPort: 8080, protocol: "TCP"}]
				readinessProbe: httpGet: {path: "/", port: "http"}
				livenessProbe: tcpSocket: port: "http"
				volumeMounts: [
					{name: "config", mountPath: "/config"},
					{name: "tmp", mountPath: "/tmp"},
				]
			}]
			volumes: [
				{name: "config", configMap: name: #configMapName},
				{name: "tmp", emptyDir: {}},
			]
		}
	}
}
