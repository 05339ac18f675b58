// The calls that snapshot.mjs makes. `warm` runs before a bridge's memory is saved, so that what a
// library sets up on first use is already there. `typical` shows which functions a render needs.
import { fileURLToPath } from "node:url";

const mount = (at, dir) => ({ at, dir: fileURLToPath(new URL(`../../${dir}`, import.meta.url)) });

export const cueCalls = {
  warm: (call) =>
    call(
      "render",
      {
        root: "/m",
        dir: "/m",
        package: "main",
        tags: ["name=a"],
        detail: true,
        layers: [{ origin: "v", content: { format: "yaml", text: "values: {a: 1}" } }],
      },
      {
        "/m/cue.mod/module.cue": 'module: "a.example/m"\nlanguage: version: "v0.17.1"\n',
        "/m/values.cue": "package main\nvalues: {}\n",
        "/m/timoni.cue": `package main
      timoni: instance: name: string @tag(name)
      timoni: apply: app: [{kind: "A"}]`,
      },
    ),
  typical: (call) =>
    call(
      "render",
      {
        root: "/m",
        dir: "/m",
        package: "main",
        tags: ["name=a", "namespace=a"],
        variables: { moduleVersion: "1.0.0", kubeVersion: "1.34.0" },
        layers: [{ origin: "v", content: { format: "cue", text: "values: test: enabled: true" } }],
      },
      {},
      [
        mount("/m", "blueprints/minimal"),
        mount("/m/cue.mod/gen/k8s.io", "schemas/k8s.io"),
        mount("/m/cue.mod/pkg/timoni.sh", "schemas/timoni.sh"),
      ],
    ),
};

const chart = {
  "/Chart.yaml": "{apiVersion: v2, name: a, version: 1.0.0, kubeVersion: '>=1.20.0-0'}",
  "/values.yaml": "# Values\nsize: 1\nlabels:\n  a: 'b'\nargs: [x, true]\ntext: |\n  {{ 1 }}\n",
  "/values.schema.json": '{"type": "object", "properties": {"size": {"type": "integer"}}}',
  "/templates/_name.tpl": `{{- define "name" -}}{{/* The name */}}
    {{- default .Chart.Name .Values.name | replace "+" "_" | trunc 63 | trimSuffix "-" }}{{ end }}`,
  "/templates/a.yaml": `kind: A
name: {{ printf "%s-%s" .Release.Name (include "name" .) | quote }}
{{- if and (semverCompare ">=1.20-0" .Capabilities.KubeVersion.Version) (not (empty .Values.args)) }}
labels: {{- merge (dict "c" 1) (deepCopy .Values.labels) | toYaml | nindent 2 }}
{{- end }}
{{- range $key, $value := .Values.labels }}{{ with $value }}
{{ $key }}: {{ tpl $.Values.text $ | fromYaml | toJson | sha256sum | b64enc }}
{{- end }}{{ end }}`,
};

function renderChart(call) {
  const names = Object.keys(chart).map((path) => path.slice(1));
  const release = { name: "a", namespace: "a", revision: 1 };
  call("renderChart", { files: { names }, values: "{}", release, kubeVersion: "1.34.0" }, chart);
}

export const chartCalls = {
  warm(call) {
    renderChart(call);
    // Kustomize takes seconds to read its Kubernetes schema, which every merge needs.
    const object = '{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "a"}}';
    call("applyPatches", { objects: [object], patches: [{ patch: object }] });
  },
  typical: renderChart,
};
