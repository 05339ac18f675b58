// Package protocol answers a message by calling the operation that it names.
package protocol

import (
	"bytes"
	"encoding/json"
	"fmt"
	"runtime/debug"
	"strconv"

	"timoni-ts/bridge/host"
)

var operations = map[string]func(request []byte) (any, error){}

// Register adds an operation. Call it from an init function in the operation's own file.
func Register[Request, Response any](name string, run func(Request) (Response, error)) {
	operations[name] = func(data []byte) (any, error) {
		var request Request
		if err := json.Unmarshal(data, &request); err != nil {
			panic(fmt.Sprintf("bad request for %s: %v", name, err))
		}
		return run(request)
	}
}

type reply struct {
	Result  any `json:"result"`
	Failure any `json:"failure,omitempty"`
	// After a panic the evaluator's state is unknown, and the host replaces it.
	Panic string `json:"panic,omitempty"`
	Stack string `json:"stack,omitempty"`
	// NeedsCurrent asks for the call to be repeated with the current edition.
	NeedsCurrent bool `json:"needsCurrent,omitempty"`
}

// NeedsCurrent is the panic that makes the host repeat a call with the current edition of CUE.
type NeedsCurrent struct{}

// Run is all that a bridge's main function does: it answers the host's calls, and never returns.
// describe turns an operation's error into data of the shape of Failure. Describe serves most bridges.
func Run(describe func(error) any) {
	Register("ping", func(struct{}) (bool, error) { return true, nil })
	// A snapshot is taken after a collection, so that it holds no garbage.
	Register("collect", func(struct{}) (bool, error) {
		debug.FreeOSMemory()
		return true, nil
	})
	host.Serve(func(message []byte) []byte { return serve(message, describe) })
}

// serve answers a message: the operation's name, a line feed, and the request.
func serve(message []byte, describe func(error) any) (answer []byte) {
	defer func() {
		if cause := recover(); cause == (NeedsCurrent{}) {
			answer = encodeReply(reply{NeedsCurrent: true})
		} else if cause != nil {
			answer = encodeReply(reply{Panic: fmt.Sprint(cause), Stack: string(debug.Stack())})
		}
	}()
	name, request, _ := bytes.Cut(message, []byte("\n"))
	run, known := operations[string(name)]
	if !known {
		panic(fmt.Sprintf("unknown operation %q", name))
	}
	result, err := run(request)
	if err != nil {
		return encodeReply(reply{Failure: describe(err)})
	}
	return encodeReply(reply{Result: result})
}

// RawJSON is spliced into the reply unread. json.RawMessage would be scanned once more, which
// is slow for megabytes of objects.
type RawJSON []byte

var splices []RawJSON

// The encoder escapes the control character in lower case, so no string can forge this marker.
const spliceMarker = `"\u001Fsplice`

func (r RawJSON) MarshalJSON() ([]byte, error) {
	if len(r) == 0 {
		return []byte("null"), nil
	}
	splices = append(splices, r)
	return []byte(spliceMarker + strconv.Itoa(len(splices)-1) + `"`), nil
}

func encodeReply(r reply) []byte {
	defer func() { splices = nil }()
	rest, err := json.Marshal(r)
	if err != nil {
		panic(err)
	}
	var out []byte
	for index, splice := range splices {
		before, after, _ := bytes.Cut(rest, []byte(spliceMarker+strconv.Itoa(index)+`"`))
		out, rest = append(append(out, before...), splice...), after
	}
	return append(out, rest...)
}
