package main

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
)

#Config: {
	image:      string
	replicas:   *1 | int & >=0
	siteURL:    =~"^https://"
	dbPassword: string

	// It belongs to this instance alone.
	sessionKey: string @timoni(generate:hex:SESSION)
}

values: #Config

_metadata: {
	name:      string @tag(name)
	namespace: string @tag(namespace)
}
_labels: "app.kubernetes.io/name": _metadata.name

_secret: {
	apiVersion: "v1"
	kind:       "Secret"
	metadata:   _metadata
	stringData: {
		DATABASE_URL: "postgres://postgres:\(values.dbPassword)@db:5432/postgres"
		SESSION_KEY:  values.sessionKey
	}
}

_deployment: {
	apiVersion: "apps/v1"
	kind:       "Deployment"
	metadata:   _metadata
	spec: {
		replicas: values.replicas
		selector: matchLabels: _labels
		template: {
			metadata: labels: _labels
			// A new secret restarts the Pods.
			metadata: annotations: checksum: hex.Encode(sha256.Sum256(json.Marshal(_secret.stringData)))
			spec: containers: [{
				name:  "web"
				image: values.image
				env: [{name: "SITE_URL", value: values.siteURL}]
				envFrom: [{secretRef: name: _metadata.name}]
			}]
		}
	}
}

_service: {
	apiVersion: "v1"
	kind:       "Service"
	metadata:   _metadata
	spec: selector: _labels
	spec: ports: [{name: "http", port: 80}]
}

timoni: {
	apiVersion: "v1alpha1"
	instance: config: values
	apply: app: [_secret, _deployment, _service]
}
