// Takes the place of values.cue in "timoni mod vet --debug". Turn on every optional feature here,
// so that vetting reaches all of the templates. This file is not published.

@if(debug)

package main

values: {
	test: enabled: true
	image: tag:    "1-alpine-slim"
	metadata: annotations: "example.com/owner": "web"
	service: annotations: "example.com/scrape": "true"
}
