// The environments, in the order in which a change reaches them.
runtime: {
	apiVersion: "v1alpha1"
	name:       "environments"
	clusters: {
		dev: {
			group:       "dev"
			kubeContext: "dev"
			variables: WEB_REPLICAS: 1
			urls: ["envs/dev.yaml"]
		}
		staging: {
			group:       "staging"
			kubeContext: "staging"
			variables: WEB_REPLICAS: 2
			urls: ["envs/staging.yaml"]
		}
		prod: {
			group:       "production"
			kubeContext: "prod"
			variables: WEB_REPLICAS: 3
			urls: ["envs/prod.yaml"]
		}
	}
}
