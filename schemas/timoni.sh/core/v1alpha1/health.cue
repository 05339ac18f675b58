package v1alpha1

// #HealthCheck tells when objects of a kind are ready. The first of `inProgress`, `failed` and
// `current` that is true decides. An expression that needs an absent field counts as false.
#HealthCheck: {
	group!: string & =~"^[a-z0-9]([a-z0-9-]*[a-z0-9])?(\\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)*$"

	// Without a kind, the check covers the whole group.
	kind?: string

	// The live object, filled in for each evaluation.
	#object: {...}

	inProgress?: bool
	failed?:     bool
	current!:    bool
	...
}

// #HealthCheckForCondition is a check that reads `status.conditions`.
#HealthCheckForCondition: #HealthCheck & {
	// The condition that is True when the object is ready.
	conditionType: *"Ready" | string

	// The condition that is True when its controller has given up.
	failedConditionType: *"Stalled" | string

	#object: _

	_status: _#Status & {object: #object}

	inProgress: _status.outdated
	failed:     _status.says["\(failedConditionType)=True"] != _|_
	current:    _status.says["\(conditionType)=True"] != _|_
}

// _#Report reads a part of an object's status: the whole of it, or one parent's entry.
//
// A check is stored as CUE before there is an object, and an expression such as (A & {x: y}).z
// would be stored as its value at that time. So these helpers are always given a field of their own.
_#Report: {
	object: _
	report: _

	// Empty if the object has no generation.
	generations: [if object.metadata.generation != _|_ {object.metadata.generation}]

	// Whether the report is about another generation of the object.
	outdated: len([if report.observedGeneration != _|_ for now in generations if report.observedGeneration != now {now}]) > 0

	// A field "TYPE=STATUS" for each condition that is not about another generation.
	says: {
		if report.conditions != _|_
		for condition in report.conditions
		if condition.type != _|_ && condition.status != _|_
		if len([if condition.observedGeneration != _|_ for now in generations if condition.observedGeneration != now {now}]) == 0 {
			"\(condition.type)=\(condition.status)": true
		}
	}
}

_#Status: _#Report & {
	object: _
	report: [if object.status != _|_ {object.status}, {}][0]
}
