// Package kubernetes is imported by Helm only to have client-go's version in the build information.
package kubernetes
