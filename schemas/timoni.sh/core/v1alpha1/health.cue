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
_#Report: {
	object: _
	report: _

	// Whether the report is about another generation of the object.
	outdated: (_#Age & {of: report, within: object}).outdated

	// A field "TYPE=STATUS" for each condition that is about the present generation.
	says: {
		if report.conditions != _|_
		for condition in report.conditions
		if condition.type != _|_ && condition.status != _|_
		if !(_#Age & {of: condition, within: object}).outdated {
			"\(condition.type)=\(condition.status)": true
		}
	}
}

_#Status: _#Report & {
	object: _
	report: [if object.status != _|_ {object.status}, {}][0]
}

_#Age: {
	of:     _
	within: _
	outdated: [
		if of.observedGeneration != _|_ && within.metadata.generation != _|_ {
			of.observedGeneration != within.metadata.generation
		},
		false,
	][0]
}
