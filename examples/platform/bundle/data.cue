bundle: instances: {
	// A Helm chart.
	db: {
		module: url: "file://../charts/postgres"
		namespace: "shop"
		dependsOn: []
		values: {
			auth: password: string @timoni(generate:password:DB)
			storage: string @timoni(runtime:string:DB_STORAGE)
		}
	}

	// Plain manifests, which are changed by a patch and not by editing them.
	cache: {
		module: url: "file://../manifests/cache"
		namespace: "shop"
		dependsOn: []
		patches: [{
			target: kind: "Deployment"
			patch: spec: template: spec: containers: [{
				name:  "exporter"
				image: "docker.io/oliver006/redis_exporter:v1.62.0"
			}]
		}]
	}
}
