package v1alpha1

import (
	"strconv"
	"strings"
)

// #CPUQuantity is a whole number of millicores, such as 250m.
#CPUQuantity: string & =~"^[1-9][0-9]*m$"

// #MemoryQuantity is a whole number of mebibytes or gibibytes, such as 128Mi or 2Gi.
#MemoryQuantity: string & =~"^[1-9][0-9]*[MG]i$"

// #ResourceRequirement is an amount of CPU and memory.
#ResourceRequirement: {
	cpu?:    #CPUQuantity
	memory?: #MemoryQuantity
}

// #ResourceRequirements is a container's `resources`. The CPU request is at most the CPU limit.
#ResourceRequirements: {
	limits?:   #ResourceRequirement
	requests?: #ResourceRequirement

	if limits.cpu != _|_ if requests.cpu != _|_ {
		_cpuRequestWithinLimit: strconv.Atoi(strings.TrimSuffix(requests.cpu, "m"))
		_cpuRequestWithinLimit: <=strconv.Atoi(strings.TrimSuffix(limits.cpu, "m"))
	}
}
