package v1alpha1

#SecurityContextPresetHardened: "hardened"
#SecurityContextPresetPlatform: "platform"

// #SecurityContextPreset says who picks a pod's user and groups: the module ("hardened"),
// or a platform that assigns them on admission, such as OpenShift ("platform").
#SecurityContextPreset: *#SecurityContextPresetHardened | #SecurityContextPresetPlatform

// #ContainerSecurityContext has defaults that meet the restricted Pod Security Standard.
#ContainerSecurityContext: {
	allowPrivilegeEscalation: *false | bool
	readOnlyRootFilesystem:   *true | bool
	capabilities: {
		drop: *["ALL"] | [...string]
		...
	}
	...
}

// #PodSecurityContext has the pod's share of those defaults.
#PodSecurityContext: {
	#Preset: #SecurityContextPreset

	// The identity under the hardened preset. Both groups fall back to the user.
	#User?:    int
	#Group?:   int
	#FSGroup?: int

	runAsNonRoot: *true | bool
	seccompProfile: {
		type: *"RuntimeDefault" | string
		...
	}
	if #Preset == #SecurityContextPresetHardened if #User != _|_ {
		runAsUser: *#User | int
		runAsGroup: *[if #Group != _|_ {#Group}, #User][0] | int
		fsGroup: *[if #FSGroup != _|_ {#FSGroup}, #User][0] | int
	}
	...
}
