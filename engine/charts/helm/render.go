// Package helm renders a chart with Helm's own loader, values and template engine.
package helm

import (
	"bytes"
	"fmt"
	"log"
	"maps"
	"path"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	chart "helm.sh/helm/v4/pkg/chart/v2"
	chartutil "helm.sh/helm/v4/pkg/chart/v2/util"
	"helm.sh/helm/v4/pkg/engine"

	"timoni-ts/bridge/protocol"
	"timoni-ts/engine/charts/data"
	"timoni-ts/engine/charts/limits"
)

// version is what templates see as .Capabilities.HelmVersion. Keep it in step with go.mod.
const version = "v4.2.4"

// Request and Result are ChartRequest and ChartResult in src/engine/charts/helm.ts.
type Request struct {
	Files       data.Files
	Values      string
	Release     common.ReleaseOptions
	KubeVersion string
	APIVersions []string
	// ValuesOnly stops after the values have been merged and checked.
	ValuesOnly           bool
	SkipSchemaValidation bool
	Outside
}

// Result is also filled when the render fails, because an answer to what it needs may mend that.
type Result struct {
	Error      string      `json:"error,omitempty"`
	Violations []Violation `json:"violations,omitempty"`
	// Templates maps the name that Helm gives each template to its file.
	Templates map[string]string `json:"templates"`
	CRDs      []string          `json:"crds,omitempty"`
	Documents []data.Document   `json:"documents,omitempty"`
	Notes     string            `json:"notes,omitempty"`
	Values    common.Values     `json:"values,omitempty"`
	Warnings  string            `json:"warnings,omitempty"`
	Used
}

func init() {
	protocol.Register("renderChart", func(request Request) (*Result, error) {
		limits.ResetAliases()
		var warnings bytes.Buffer
		log.SetFlags(0)
		log.SetOutput(&warnings)
		result := &Result{Templates: map[string]string{}}
		if err := render(request, result); err != nil {
			result.Error = err.Error()
		}
		result.Warnings = warnings.String()
		return result, nil
	})
}

func render(request Request, result *Result) error {
	root, fileOf, err := load(request.Files)
	if err != nil {
		return err
	}
	given, err := data.Decode(request.Values)
	if err != nil {
		return err
	}
	if err := chartutil.ProcessDependencies(root, given); err != nil {
		return err
	}
	for _, crd := range root.CRDObjects() {
		if name := fileOf(crd.File); name != "" {
			result.CRDs = append(result.CRDs, name)
		}
	}
	capabilities, err := capabilitiesOf(request)
	if err != nil {
		return err
	}
	top, err := util.ToRenderValuesWithSchemaValidation(root, given, request.Release, capabilities, true)
	if err != nil {
		return err
	}
	values := top["Values"].(common.Values)
	if !request.SkipSchemaValidation {
		result.Violations, err = checkValues(root, values, nil)
	}
	if request.ValuesOnly {
		result.Values = values
	}
	if err != nil || request.ValuesOnly || len(result.Violations) > 0 {
		return err
	}
	wanted := root.Metadata.KubeVersion
	if wanted != "" && !chartutil.IsCompatibleRange(wanted, capabilities.KubeVersion.String()) {
		return fmt.Errorf("chart requires kubeVersion %s, which %s does not meet", wanted, capabilities.KubeVersion.Version)
	}

	walk(root, func(c *chart.Chart) {
		for _, template := range c.Templates {
			result.Templates[path.Join(c.ChartFullPath(), template.Name)] = fileOf(template)
		}
	})
	replaced := functions(request.Files.Names, request.Outside, &result.Used)
	rendered, err := engine.Engine{CustomTemplateFuncs: replaced}.Render(root, top)
	if err != nil {
		return err
	}
	result.Notes = rendered[path.Join(root.Name(), "templates", "NOTES.txt")]
	for _, name := range slices.Sorted(maps.Keys(rendered)) {
		if !strings.HasSuffix(name, "NOTES.txt") {
			result.Documents = append(result.Documents, installed(name, rendered[name])...)
		}
	}
	return nil
}

func capabilitiesOf(request Request) (*common.Capabilities, error) {
	kube, err := common.ParseKubeVersion(request.KubeVersion)
	if err != nil {
		return nil, err
	}
	capabilities := common.DefaultCapabilities.Copy()
	capabilities.KubeVersion = *kube
	capabilities.APIVersions = request.APIVersions
	capabilities.HelmVersion.Version = version
	return capabilities, nil
}
