//go:build !js

package host

import (
	"bytes"
	"io/fs"
	"path"
	"strings"
	"sync"
)

// Each question costs a trip to another process, and a loader asks hundreds. So the host sends the
// answers that it can foresee, and a directory's entries answer for the paths inside it.

type query struct {
	question Question
	path     string
}

var (
	asking sync.Mutex
	// known holds the answers of the current call.
	known = map[query]frame{}
)

// Ask puts a question about an absolute, clean path of the current call's workspace.
func Ask(question Question, name string) ([]byte, error) {
	asking.Lock()
	defer asking.Unlock()
	answer, ok := known[query{question, name}]
	if !ok {
		switch kind, sure := listedKind(name); {
		case sure && kind == "":
			return nil, fs.ErrNotExist
		case sure && question == Kind:
			return []byte(kind), nil
		}
		send(askFrame, append([]byte{byte(question)}, name...))
		answer = <-answers
		known[query{question, name}] = answer
	}
	if answer.size < 0 {
		return nil, refusal(answer.size)
	}
	return bytes.Clone(answer.data), nil
}

// learn takes a foreseen answer: the question in one byte, the path, a zero byte and the answer.
func learn(data []byte) {
	name, answer, _ := bytes.Cut(data[1:], []byte{0})
	known[query{Question(data[0]), string(name)}] = frame{size: int32(len(answer)), data: answer}
}

// listedKind is what the known directories say of a path: "f", "d", or "" if it is absent.
func listedKind(name string) (kind string, sure bool) {
	if name == "/" {
		return "", false
	}
	parent, base := path.Dir(name), path.Base(name)
	listing, ok := known[query{Entries, parent}]
	if !ok || listing.size < 0 {
		kind, sure = listedKind(parent)
		return "", sure && kind != "d"
	}
	// Some file systems match a name whatever its case or Unicode form, so the host has to say.
	sure = !strings.ContainsFunc(base, func(r rune) bool { return r > 127 })
	for entry := range strings.SplitSeq(string(listing.data), "/") {
		if entry != "" && entry[1:] == base {
			return entry[:1], true
		}
		sure = sure && (entry == "" || !strings.EqualFold(entry[1:], base))
	}
	return "", sure
}
