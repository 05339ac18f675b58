package v1alpha1

// ActionStatus has the two values that an action annotation takes.
ActionStatus: {
	Enabled:  "enabled"
	Disabled: "disabled"
}

// Action has the annotations that change how an object is applied:
//
//	metadata: annotations: timoniv1.Action.Force
Action: {
	// Delete and create the object when a field that cannot change has changed.
	Force: "action.timoni.sh/force": ActionStatus.Enabled

	// Create the object if it is missing, and never update it.
	Oneoff: "action.timoni.sh/one-off": ActionStatus.Enabled

	// Leave the object on the cluster when it, or its instance, is removed.
	Keep: "action.timoni.sh/prune": ActionStatus.Disabled

	// Do not wait for the object to be ready.
	DisableWaiting: "action.timoni.sh/wait": ActionStatus.Disabled
}

// action has the older spellings of Action.
action: {
	force:  Action.Force
	oneoff: Action.Oneoff
	keep:   Action.Keep
}
