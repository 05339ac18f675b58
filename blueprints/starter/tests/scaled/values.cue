values: {
	replicas: 3
	service: port: 8080
	resources: limits: memory: "128Mi"
}
