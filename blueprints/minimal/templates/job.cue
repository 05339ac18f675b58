package templates

import (
	"encoding/json"
	"list"
	"uuid"

	batchv1 "k8s.io/api/batch/v1"
	timoniv1 "timoni.sh/core/v1alpha1"
)

// A Job's pod cannot be changed. With the force action, Timoni replaces the Job when the hash below
// changes, and otherwise leaves it as it finished: so the test runs once for each config.
#TestJob: batchv1.#Job & {
	#config: #Config

	// Sorted, so the order of values does not count. Nor does an upgrade of the cluster.
	let settings = [
		for key in list.SortStrings([for key, _ in #config {key}])
		if key != "kubeVersion" && key != "clusterVersion" {(key): #config[key]},
	]

	apiVersion: "batch/v1"
	kind:       "Job"
	metadata: timoniv1.#MetaComponent & {#Meta: #config.metadata, #Component: "test"}
	metadata: annotations: timoniv1.Action.Force
	spec: {
		backoffLimit: 2

		// The pod has none of the selector's labels, or the Service would send it traffic.
		template: metadata: annotations: "timoni.sh/config-hash": uuid.SHA1(uuid.ns.DNS, json.Marshal(settings))
		template: spec: {
			restartPolicy:      "Never"
			serviceAccountName: #config.metadata.name
			securityContext:    #config.podSecurityContext
			containers: [{
				name:            "fetch"
				image:           #config.image.reference
				imagePullPolicy: #config.image.pullPolicy
				resources:       #config.resources
				securityContext: #config.securityContext
				command: ["wget", "-T", "10", "-O", "-", "http://\(#config.metadata.name):\(#config.service.port)/"]
			}]
		}
	}
}
