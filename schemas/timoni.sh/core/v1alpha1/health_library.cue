package v1alpha1

// #HealthCheckLibrary has checks for well-known custom resources, keyed GROUP/Kind:
//
//	timoni: healthChecks: timoniv1.#HealthCheckLibrary.all
#HealthCheckLibrary: {
	families: {
		gatewayAPI: _#Family & {
			_groups: "gateway.networking.k8s.io": {
				GatewayClass: #HealthCheckForCondition & {conditionType: "Accepted"}
				Gateway: #HealthCheckForCondition & {conditionType: "Programmed"}
				ListenerSet:      Gateway
				HTTPRoute:        _#RouteCheck
				GRPCRoute:        _#RouteCheck
				TCPRoute:         _#RouteCheck
				TLSRoute:         _#RouteCheck
				UDPRoute:         _#RouteCheck
				BackendTLSPolicy: _#PolicyCheck
				BackendLBPolicy:  _#PolicyCheck
			}
			_groups: "gateway.networking.x-k8s.io": {
				XMesh: #HealthCheckForCondition & {conditionType: "Accepted"}
				XListenerSet: #HealthCheckForCondition & {conditionType: "Programmed"}
				XBackendTrafficPolicy: _#PolicyCheck
				XBackend:              _#BackendCheck
			}
		}
		clusterAPI: _#Family & {
			_groups: "cluster.x-k8s.io": {
				Cluster:           _#ClusterCheck
				Machine:           _#ClusterCheck
				MachineDeployment: _#ClusterCheck
			}
			_groups: "controlplane.cluster.x-k8s.io": KubeadmControlPlane: _#ClusterCheck
		}
	}

	all: {for family in families {family}}
}

_#Family: {
	_groups: {...}
	for groupName, kinds in _groups for kindName, check in kinds {
		"\(groupName)/\(kindName)": check & {group: groupName, kind: kindName}
	}
	[string]: #HealthCheck
}

// A route is ready when each parent that it names has accepted it.
_#RouteCheck: #HealthCheck & {
	#object: _

	_attached: _#Attachments & {object: #object, field: "parents"}

	current: len([
		if #object.spec.parentRefs != _|_
		for wanted in #object.spec.parentRefs
		if len([
			for entry in _attached.accepted
			if entry.parentRef != _|_
			if len([for key, value in wanted if entry.parentRef[key] != _|_ if entry.parentRef[key] != value {key}]) == 0 {entry},
		]) == 0 {wanted},
	]) == 0
}

// A policy is ready when it has an ancestor, and every one has accepted it.
_#PolicyCheck: #HealthCheck & {
	#object: _

	_attached: _#Attachments & {object: #object, field: "ancestors"}

	current: len(_attached.entries) > 0 && len(_attached.accepted) == len(_attached.entries)
}

// A backend is ready when no parent objects to it.
_#BackendCheck: #HealthCheck & {
	#object: _

	_attached: _#Attachments & {object: #object, field: "parents"}

	current: len(_attached.accepted) == len(_attached.entries)
}

// Cluster API renamed Ready to Available in v1beta2.
_#ClusterCheck: #HealthCheck & {
	#object: _

	_status: _#Status & {object: #object}

	inProgress: _status.outdated
	current:    _status.says["Ready=True"] != _|_ || _status.says["Available=True"] != _|_
}

// _#Attachments reads a list in a Gateway API status, where each gateway reports on the object.
_#Attachments: {
	object: _
	field:  string

	let attached = object

	entries: [if object.status[field] != _|_ for entry in object.status[field] {
		_#Report & {object: attached, report: entry}
	}]
	accepted: [
		for entry in entries
		if entry.says["Accepted=True"] != _|_ && entry.says["ResolvedRefs=False"] == _|_ {entry.report},
	]
}
