// Package ytt evaluates templates with ytt's own library.
package ytt

import (
	"fmt"
	"io"
	"strings"

	"carvel.dev/ytt/pkg/cmd/template"
	"carvel.dev/ytt/pkg/files"
	"carvel.dev/ytt/pkg/version"
	_ "carvel.dev/ytt/pkg/yttlibraryext" // @ytt:toml
	"sigs.k8s.io/yaml"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/charts/data"
	"timoni-ts/engine/charts/limits"
)

// Request is YttRequest in src/engine/charts/ytt.ts.
type Request struct {
	Files data.Files
	// Values is the text of a file for --data-values-file.
	Values string
	// Inspect asks for the "values", the unchecked "defaults" or the "schema", in place of the documents.
	Inspect string
}

type Result struct {
	Documents []data.Document `json:"documents,omitempty"`
	Error     string          `json:"error,omitempty"`
}

// valuesFile is how errors name Request.Values.
const valuesFile = "<values>"

func init() {
	// What version.require_at_least compares with. Keep it in step with go.mod.
	version.Version = "0.52.0"
	protocol.Register("renderYtt", func(request Request) (Result, error) {
		limits.ResetAliases()
		documents, err := render(request)
		if err != nil {
			return Result{Error: err.Error()}, nil
		}
		return Result{Documents: documents}, nil
	})
}

func render(request Request) (documents []data.Document, err error) {
	// ytt panics at some kinds of bad input.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	var input []*files.File
	for _, name := range request.Files.Names {
		content, err := request.Files.Read(name)
		if err != nil {
			return nil, err
		}
		input = append(input, files.MustNewFileFromSource(files.NewBytesSource(name, content)))
	}
	output := optionsFor(request).RunWithFiles(template.Input{Files: files.NewSortedFiles(input)}, silent{})
	if output.Err != nil {
		return nil, output.Err
	}
	for _, item := range output.DocSet.Items {
		if item.IsEmpty() {
			continue
		}
		text, err := item.AsYAMLBytes()
		if err != nil {
			return nil, err
		}
		var document data.Document
		if document.Value, err = yaml.YAMLToJSON(text); err != nil {
			return nil, err
		}
		if item.Position.IsKnown() {
			document.File, document.Line = item.Position.GetFile(), item.Position.LineNum()
		}
		documents = append(documents, document)
	}
	return documents, nil
}

func optionsFor(request Request) *template.Options {
	options := template.NewOptions()
	flags := &options.DataValuesFlags
	flags.EnvironFunc = func() []string { return nil }
	if strings.TrimSpace(request.Values) != "" {
		flags.FromFiles = []string{valuesFile}
		flags.ReadFilesFunc = func(name string) ([]*files.File, error) {
			return []*files.File{files.MustNewFileFromSource(files.NewBytesSource(name, []byte(request.Values)))}, nil
		}
	}
	flags.Inspect = request.Inspect == "values" || request.Inspect == "defaults"
	flags.SkipValidation = request.Inspect == "defaults"
	if flags.InspectSchema = request.Inspect == "schema"; flags.InspectSchema {
		options.RegularFilesSourceOpts.OutputType.Types = []string{template.RegularFilesOutputTypeOpenAPI}
	}
	return options
}

type silent struct{}

func (silent) Printf(string, ...any)  {}
func (silent) Debugf(string, ...any)  {}
func (silent) Warnf(string, ...any)   {}
func (silent) DebugWriter() io.Writer { return io.Discard }
