package templates

import timoniv1 "timoni.sh/core/v1alpha1"

// Its name ends in a hash of the data, so new data rolls the pods and the old copy is pruned.
#ConfigMap: timoniv1.#ImmutableConfig & {
	#config: #Config

	#Kind: timoniv1.#ConfigMapKind
	#Meta: #config.metadata
	#Data: {
		"index.txt": "\(#config.message)\n"

		// An unprivileged user can write only to /tmp, and cannot listen on port 80.
		"nginx.conf": """
			daemon off;
			pid /tmp/nginx.pid;
			error_log stderr;
			events {}
			http {
			  access_log /dev/stdout;
			  client_body_temp_path /tmp/body;
			  proxy_temp_path /tmp/proxy;
			  fastcgi_temp_path /tmp/fastcgi;
			  uwsgi_temp_path /tmp/uwsgi;
			  scgi_temp_path /tmp/scgi;
			  server {
			    listen 8080;
			    root /config;
			    location / { try_files /index.txt =404; }
			  }
			}

			"""
	}
}
