// The default images. "timoni mod push" lists them in the artifact, for scanners and mirrors.
package main

values: image: {
	repository: *"docker.io/nginx" | string
	tag:        *"1-alpine" | string
	digest:     *"" | string
}
