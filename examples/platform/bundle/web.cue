// The repository's own module.
bundle: instances: web: {
	module: url: "file://../modules/web"
	namespace: "shop"
	dependsOn: ["db", "cache"]
	values: {
		image:      "docker.io/library/nginx:1.27"
		replicas:   int    @timoni(runtime:number:WEB_REPLICAS)
		siteURL:    string @timoni(runtime:string:SITE_URL)
		dbPassword: string @timoni(generate:password:DB)
	}
}
