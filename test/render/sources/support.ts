import { execFile } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { findPrograms } from "../../../scripts/bed/programs.mjs";
import { shippedPath } from "../../../src/base/package.js";
import { sandbox } from "../../support/sandbox.js";

export const configMapText = (name, data = "") =>
  `apiVersion: v1\nkind: ConfigMap\nmetadata:\n  name: ${name}\n${data && `data:\n  ${data}\n`}`;

/** The files of a chart in `dir` with one ConfigMap. `more` adds or replaces files. */
export function chartFiles(dir, more = {}, version = "1.0.0") {
  const files = {
    "Chart.yaml": `apiVersion: v2\nname: ${dir.split("/").at(-1)}\nversion: ${version}\n`,
    "templates/a.yaml": configMapText("{{ .Chart.Name }}", "version: v{{ .Chart.Version }}"),
    ...more,
  };
  return Object.fromEntries(Object.entries(files).map(([name, text]) => [`${dir}/${name}`, text]));
}

/** A sandbox with the fixture charts, and the real programs to compare with. */
export async function sourceShell(options = {}) {
  const shell = await sandbox(options);
  cpSync(shippedPath("fixtures", "charts"), shell.dir, { recursive: true });
  return {
    ...shell,
    path: (name) => join(shell.dir, name),
    objects: async (line) =>
      JSON.parse(await shell.output(`build app -n ns -o json ${line}`)).items,
    async program(name, line) {
      const { [name]: path } = await findPrograms([name]);
      const words = typeof line === "string" ? line.split(" ") : line;
      const run = promisify(execFile)(path, words, { cwd: shell.dir, env: shell.env });
      return (await run).stdout;
    },
  };
}

/** A chart whose ConfigMap `a` lists each of its values with the type that a template sees. */
export function typesChart(dir, more = {}) {
  return chartFiles(dir, {
    "templates/_dump.tpl": `{{ define "dump" }}
      {{- if kindIs "map" . }}( {{ range $k, $v := . }}{{ $k }}={{ include "dump" $v }} {{ end }})
      {{- else if kindIs "slice" . }}[ {{ range . }}{{ include "dump" . }} {{ end }}]
      {{- else if kindIs "invalid" . }}null
      {{- else }}{{ kindOf . }}:{{ . }}{{ end }}
    {{- end }}`,
    "templates/a.yaml": configMapText("a", 'all: {{ include "dump" .Values | toJson }}'),
    ...more,
  });
}
