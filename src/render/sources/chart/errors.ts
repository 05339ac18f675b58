import { posix } from "node:path";
import { compareText } from "../../../base/data/json.js";
import {
  formatPlace,
  type Place,
  type Problem,
  ProblemList,
  type UserError,
} from "../../../base/errors.js";
import { type ChartMetadata, shownFile } from "../../../chart/metadata.js";
import { addedColumns, type ChartResult } from "../../../engine/charts/helm.js";
import type { YamlDocument } from "../../../engine/charts/yaml.js";
import { formatPath } from "../../../values/path.js";
import type { ExternalInputs } from "../../chart-input.js";
import type { SourceInput } from "../../source.js";
import { type Merged, mergedAt } from "../merged-values.js";
import { sourceError, yamlFault } from "../plain-objects.js";
import type { Chart } from "./types.js";

type Failed = SourceInput & { given: Merged; external: ExternalInputs };

/** Words a failed render: the file, the line and the cause. */
export function chartError(result: ChartResult, chart: Chart, input: Failed): UserError {
  if (result.violations) {
    const problems = result.violations
      .map((it) => violation(it, chart, input))
      .sort((a, b) => compareText(a.message, b.message));
    return new ProblemList({ code: "INVALID_VALUES", message: "build failed", problems });
  }
  const problems = result.error
    ? [templateProblem(result.error, result, chart, input) ?? loadProblem(result.error, chart)]
    : (result.documents ?? []).flatMap((it) =>
        it.error ? [badYaml(it, result, chart, input)] : [],
      );
  // A bundle tries such an instance again at its turn, when earlier ones have made their objects.
  const lacked = input.cluster && Object.values(input.external.lookups).includes("{}");
  return sourceError(lacked ? "CHART_LOOKUP" : "INVALID_CHART", problems);
}

function violation(
  { path, message }: { path: string[]; message: string },
  { files }: Chart,
  { given }: Failed,
): Problem {
  const own = path.length > 0 ? mergedAt(given, path) : undefined;
  const steps = path.map((step) => (/^\d+$/.test(step) ? Number(step) : step));
  const text = own?.secret ? message.replace(/^'.*' is|got [-\d.,]+/, "the value") : message;
  const wantsText = own?.at?.file.startsWith("--set ") && message.endsWith("want string");
  return {
    at: own?.at ?? { file: shownFile(files.label, "values.yaml") },
    message: `${formatPath(["values", ...steps])}: ${text}`,
    notes: ["the chart's values.schema.json refuses it"],
    fix: wantsText ? "give it with --set-string" : undefined,
  };
}

function templateProblem(error: string, result: ChartResult, chart: Chart, input: Failed) {
  const places = [...error.matchAll(/([^\s(]+?):(\d+)(?::(\d+))?/g)].flatMap((match) => {
    const [, name = "", line, column] = match;
    const file = Object.hasOwn(result.templates, name) ? result.templates[name] : undefined;
    if (!file) return [];
    const added = line === "1" && !posix.basename(file).startsWith("_") ? addedColumns : 0;
    const at: Place = { file: shownFile(chart.files.label, file), line: Number(line) };
    return [{ ...at, column: column ? Number(column) + 1 - added : undefined }];
  });
  const at = places.at(-1);
  if (!at) return undefined;
  const callers = [...new Set(places.slice(0, -1).reverse().map(formatPlace))].slice(0, 5);
  const notes = callers.map((place) => `included from ${place}`);
  const [, stage, stated] = /^(parse|execution) error at \(.*?\): (.*)/s.exec(error) ?? [];
  if (stated !== undefined) {
    // "required" and "fail" give the chart author's own words.
    const [message = "", ...more] = stated.trim().split("\n");
    const fix =
      stage === "parse"
        ? undefined
        : `check the values, given ${input.valuesHint ?? "with -f or --set"}`;
    return { at, message, notes: [...more, ...notes], fix };
  }
  const [, expression, cause = error] = /.*at <(.*?)>:\s+(.*)/s.exec(error) ?? [];
  const message = cause
    .trim()
    .replace(/^error calling \w+: /, "")
    .replace(/\s*\n\s*/g, " ")
    .slice(0, 1000);
  return { at, message: expression ? `${expression}: ${message}` : message, notes };
}

/** Helm names the file at fault, and the subcharts that lead to it. */
function loadProblem(error: string, { files, metadata }: Chart): Problem {
  const folders = [...error.matchAll(/error unpacking subchart (\S+) in \S+: /g)];
  const cause = error.replace(/error unpacking subchart \S+ in \S+: /g, "");
  const [, name = "Chart.yaml", owner, rest = cause] =
    /^cannot load (\S+?)(?: of (\S+))?: (.*)/s.exec(cause) ?? [];
  const folder = owner
    ? folderOf(owner, metadata)
    : folders.map(([, it]) => `charts/${it}/`).join("");
  const file = shownFile(files.label, (folder ?? "") + name);
  if (rest.includes("yaml: ")) {
    const { line, message } = yamlFault(rest.slice(rest.lastIndexOf("yaml: ")));
    return { at: { file, line }, message };
  }
  if (!rest.startsWith("chart requires kubeVersion")) return { at: { file }, message: rest };
  const line = lineOf(files.contents.get(name), (text) => text.startsWith("kubeVersion:"));
  return {
    at: { file, line },
    message: rest,
    fix: "without a cluster, TIMONI_KUBE_VERSION sets the version",
  };
}

function folderOf(name: string, chart: ChartMetadata): string | undefined {
  if (chart.name === name) return chart.folder;
  return chart.subcharts.map((it) => folderOf(name, it)).find((folder) => folder !== undefined);
}

/** The number of the one line that passes the test. */
function lineOf(content: Buffer | undefined, test: (line: string) => boolean): number | undefined {
  const lines = content?.toString().split("\n") ?? [];
  const [first, second] = [...lines.keys()].filter((index) => test(lines[index] ?? ""));
  return first === undefined || second !== undefined ? undefined : first + 1;
}

/** The parser's line is one of the output, so the template's line is found by its key. */
function badYaml(document: YamlDocument, result: ChartResult, { files }: Chart, input: Failed) {
  const { line, message } = yamlFault(document.error ?? "");
  const { text = "" } = document;
  const file = result.templates[document.file] ?? document.file;
  const lines = text.split("\n");
  const key = /^\s*(- )?[\w./-]+:/.exec(lines[line - 1] ?? "")?.[0];
  const inTemplate = key && lineOf(files.contents.get(file), (it) => it.startsWith(key));
  const maySpill =
    input.external.secret ||
    input.layers.some(({ secret }) => secret) ||
    /^kind: *"?Secret/m.test(text);
  const first = Math.max(line - 2, 1);
  const excerpt = lines.slice(first - 1, line + 1).map((it, index) => {
    const shown = maySpill ? (/^\s*(- )?([\w./-]+:)?/.exec(it)?.[0] ?? "") : it.slice(0, 120);
    return `${String(document.line + first + index - 1).padStart(4)} | ${shown}`;
  });
  return {
    at: { file: shownFile(files.label, file), line: inTemplate || undefined },
    message: `the template renders ${message}`,
    notes: [`near line ${document.line + line - 1} of its output:`, ...excerpt],
  };
}
