package v1alpha1

// #PromDuration is a duration as Prometheus writes it, such as 30s or 1h30m.
#PromDuration: string & !="" & =~"^(0|([0-9]+y)?([0-9]+w)?([0-9]+d)?([0-9]+h)?([0-9]+m)?([0-9]+s)?([0-9]+ms)?)$"

// #Monitor is what a module's user sets for a whole ServiceMonitor or PodMonitor.
#Monitor: {
	enabled: *false | bool

	// For the monitor's own metadata.
	additionalLabels?: #Labels
	annotations?:      #Annotations

	// The label whose value names the job.
	jobLabel: *#StdLabelName | string

	sampleLimit?:           int & >=0
	targetLimit?:           int & >=0
	labelLimit?:            int & >=0
	labelNameLengthLimit?:  int & >=0
	labelValueLengthLimit?: int & >=0

	// Labels to copy from the Service, and from the pod, to each series.
	targetLabels?: [...string & !=""]
	podTargetLabels?: [...string & !=""]
	...
}

// #MonitorEndpoint is what a module's user sets for one scraped port.
#MonitorEndpoint: {
	// Empty leaves these to Prometheus.
	interval:      *"" | #PromDuration
	scrapeTimeout: *"" | #PromDuration

	honorLabels:  *false | bool
	enableHttp2?: bool
	scheme?:      "http" | "https"
	tlsConfig?: {...}
	bearerTokenFile?: string & !=""
	bearerTokenSecret?: {...}
	proxyUrl?: string & !=""
	metricRelabelings?: [...]
	relabelings?: [...]
	...
}

// #MonitorValues is both in one struct, for a monitor with one endpoint.
#MonitorValues: {
	#Monitor
	#MonitorEndpoint
}

// #MonitorSpec is the part of a monitor's `spec` that comes from values. Add the selector and endpoints.
#MonitorSpec: {
	#Values: #Monitor

	jobLabel: #Values.jobLabel
	for key in [
		"sampleLimit", "targetLimit", "labelLimit", "labelNameLengthLimit", "labelValueLengthLimit",
		"targetLabels", "podTargetLabels",
	] if #Values[key] != _|_ {
		(key): #Values[key]
	}
	...
}

// #MonitorEndpointSpec is the part of an endpoint that comes from values. Add the port and path.
#MonitorEndpointSpec: {
	#Values: #MonitorEndpoint

	honorLabels: #Values.honorLabels
	for key in ["interval", "scrapeTimeout"] if #Values[key] != "" {
		(key): #Values[key]
	}
	for key in [
		"enableHttp2", "scheme", "tlsConfig", "bearerTokenFile", "bearerTokenSecret", "proxyUrl",
		"metricRelabelings", "relabelings",
	] if #Values[key] != _|_ {
		(key): #Values[key]
	}
	...
}
