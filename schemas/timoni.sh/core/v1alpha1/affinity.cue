package v1alpha1

#AffinityPresetSoft: "soft"
#AffinityPresetHard: "hard"
#AffinityPresetNone: "none"

// #AffinityPreset says whether replicas should ("soft"), must ("hard") or need not ("none") run apart.
#AffinityPreset: *#AffinityPresetSoft | #AffinityPresetHard | #AffinityPresetNone

// #AffinityValues is what a module's user sets: a preset, or rules as Kubernetes has them.
#AffinityValues: {
	podAntiAffinity: #AffinityPreset | {...}
	nodeAffinity?: {...}
	podAffinity?: {...}
	...
}

// #Affinity turns #AffinityValues into a pod's `affinity`.
#Affinity: {
	#Values: #AffinityValues

	// The labels of the pods to keep apart.
	#MatchLabels: #Labels

	// The node label whose values they are spread over.
	#TopologyKey: *"kubernetes.io/hostname" | string

	// The weight of the soft rule.
	#Weight: *100 | int & >=1 & <=100

	let apart = #Values.podAntiAffinity
	let preset = [if (apart & string) != _|_ {apart}, ""][0]
	let term = {
		labelSelector: matchLabels: #MatchLabels
		topologyKey: #TopologyKey
	}

	// Whether there is any rule. Leave `affinity` out of the pod when there is none.
	#Enabled: preset != #AffinityPresetNone || #Values.nodeAffinity != _|_ || #Values.podAffinity != _|_

	if preset == #AffinityPresetSoft {
		podAntiAffinity: preferredDuringSchedulingIgnoredDuringExecution: [{
			weight:          #Weight
			podAffinityTerm: term
		}]
	}
	if preset == #AffinityPresetHard {
		podAntiAffinity: requiredDuringSchedulingIgnoredDuringExecution: [term]
	}
	if preset == "" {
		podAntiAffinity: apart
	}
	if #Values.nodeAffinity != _|_ {
		nodeAffinity: #Values.nodeAffinity
	}
	if #Values.podAffinity != _|_ {
		podAffinity: #Values.podAffinity
	}
	...
}
