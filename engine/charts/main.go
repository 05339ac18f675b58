// The bridge between timoni-ts and the libraries of Helm, Kustomize and ytt. The host reads and
// fetches all files, and words all errors. Its side is src/engine/charts/.
package main

import (
	"errors"
	"net/http"
	"os"

	"timoni-ts/bridge/protocol"

	// Each of these registers its operations.
	_ "timoni-ts/engine/charts/helm"
	_ "timoni-ts/engine/charts/kustomize"
	_ "timoni-ts/engine/charts/ytt"
)

type noNetwork struct{}

func (noNetwork) RoundTrip(*http.Request) (*http.Response, error) {
	return nil, errors.New("a source cannot use the network")
}

func main() {
	http.DefaultTransport = noNetwork{}
	// The libraries print warnings here, which WebAssembly cannot do. A nil file drops them.
	os.Stderr = nil
	protocol.Run(protocol.Describe)
}
