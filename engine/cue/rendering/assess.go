package rendering

import (
	stdjson "encoding/json"
	"strings"

	"cuelang.org/go/cue"
	"cuelang.org/go/cue/cuecontext"
	"cuelang.org/go/encoding/json"

	"timoni-ts/bridge/hostfs"
	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/cue/diag"
	"timoni-ts/engine/cue/loading"
	"timoni-ts/engine/cue/parsing"
)

// assessRequest has either a check's Source, or the Name of a check in a Module.
type assessRequest struct {
	Source string
	Name   string
	Module *loading.ModuleSpec
	// Key stands for all of Module, which is then evaluated only once.
	Key    string
	Object stdjson.RawMessage
}

func init() { protocol.Register("assessHealth", assessHealth) }

// assessHealth names the first of a check's expressions that holds for an object, if any does.
func assessHealth(request assessRequest) (string, error) {
	check, err := request.check()
	if err != nil {
		return "", err
	}
	object, err := json.Extract("object", request.Object)
	if err != nil {
		return "", err
	}
	check = check.FillPath(cue.MakePath(cue.Def("#object")), object)
	if err := check.Err(); err != nil {
		return "", diag.Fail("object", err)
	}
	for _, name := range []string{"inProgress", "failed", "current"} {
		v := check.LookupPath(cue.ParsePath(name))
		holds, err := v.Bool()
		switch {
		case err == nil && holds:
			return name, nil
		case err != nil && v.Exists() && (v.IsConcrete() || v.Validate() != nil):
			return "", diag.Fail("object", err)
		}
	}
	return "", nil
}

var lastAssessed struct {
	key    string
	checks cue.Value
}

func (request assessRequest) check() (cue.Value, error) {
	if request.Module == nil {
		header, _, _ := strings.Cut(request.Source, "\n")
		language, declared := strings.CutPrefix(header, languageLine)
		if !declared {
			language = ""
		}
		file, err := parsing.ParseAlone("health check", []byte(request.Source), language)
		if err != nil {
			return cue.Value{}, err
		}
		return cuecontext.New().BuildFile(file), nil
	}
	if lastAssessed.key != request.Key {
		p, err := loading.LoadModule(*request.Module, hostfs.Workspace{}, func(cue.Value) error { return nil })
		if err != nil {
			return cue.Value{}, err
		}
		lastAssessed.key, lastAssessed.checks = request.Key, p.Value.LookupPath(cue.ParsePath("timoni.healthChecks"))
	}
	return lastAssessed.checks.LookupPath(cue.MakePath(cue.Str(request.Name))), nil
}
