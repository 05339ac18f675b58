import { posix } from "node:path";
import { isMap, isNode, LineCounter, parseDocument } from "yaml";
import { dig, type Json, listOf, textOf } from "../base/data/json.js";
import { type Place, UserError } from "../base/errors.js";
import { type ChartFiles, unpackedMark } from "./files.js";

export interface Dependency {
  name: string;
  /** A range; from `Chart.lock`, one version. */
  version: string;
  repository: string;
  alias: string;
  /** Paths of values that switch it on, with commas between them. */
  condition: string;
  at: Place;
}

/** A chart or a subchart, as its `Chart.yaml` describes it. */
export interface ChartMetadata {
  /** Where its files are: empty, or a path that ends in a slash. */
  folder: string;
  /** All of `Chart.yaml`, with each scalar as text. */
  fields: Json;
  apiVersion: string;
  name: string;
  version: string;
  type: string;
  deprecated: boolean;
  dependencies: Dependency[];
  subcharts: ChartMetadata[];
}

/** What the user calls one of a chart's files. */
export function shownFile(label: string, name: string): string {
  const file = name.replaceAll(`${unpackedMark}/`, ".tgz/");
  return label.includes("://") ? `${label}/${file}` : posix.join(label, file);
}

export function readMetadata(files: ChartFiles, label: string, folder = ""): ChartMetadata {
  const read = (name: string) => readYaml(files, label, folder + name);
  if (!files.has(`${folder}Chart.yaml`)) {
    throw new UserError({ code: "INVALID_CHART", message: `${label} has no Chart.yaml` });
  }
  const own = read("Chart.yaml");
  const field = (name: string) => textOf(dig(own.data, name));
  const missing = ["name", "version"].find((name) => !field(name));
  if (missing) {
    const at = { file: shownFile(label, `${folder}Chart.yaml`), line: 1 };
    throw new UserError({ code: "INVALID_CHART", at, message: `the chart has no ${missing}` });
  }
  const start = `${folder}charts/`;
  const subcharts = [...files.keys()]
    .filter(
      (it) => it.startsWith(start) && /^[^_./][^/]*\/Chart\.yaml$/.test(it.slice(start.length)),
    )
    .map((it) => readMetadata(files, label, it.slice(0, -"Chart.yaml".length)));
  const listing = files.has(`${folder}requirements.yaml`) ? read("requirements.yaml") : own;
  return {
    folder,
    fields: own.data,
    apiVersion: field("apiVersion") || "v1",
    name: field("name"),
    version: field("version"),
    type: field("type"),
    deprecated: field("deprecated") === "true",
    dependencies: dependenciesOf(listing),
    subcharts,
  };
}

/** The versions that the chart's lock file fixes. */
export function lockedDependencies(files: ChartFiles, label: string, folder = ""): Dependency[] {
  const name = ["Chart.lock", "requirements.lock"].find((it) => files.has(folder + it));
  return name ? dependenciesOf(readYaml(files, label, folder + name)) : [];
}

function dependenciesOf({ data, placeOf }: ReturnType<typeof readYaml>): Dependency[] {
  return listOf(dig(data, "dependencies")).map((entry, index) => ({
    name: textOf(dig(entry, "name")),
    version: textOf(dig(entry, "version")),
    repository: textOf(dig(entry, "repository")),
    alias: textOf(dig(entry, "alias")),
    condition: textOf(dig(entry, "condition")),
    at: placeOf(["dependencies", index]),
  }));
}

/** Every scalar is read as text, so that a version such as 1.10 keeps its digits. */
function readYaml(files: ChartFiles, label: string, name: string) {
  const lineCounter = new LineCounter();
  const options = { schema: "failsafe", uniqueKeys: false, prettyErrors: false, lineCounter };
  const document = parseDocument(files.get(name)?.toString() ?? "", options);
  const file = shownFile(label, name);
  const placeAt = (offset = 0) => ({ file, line: lineCounter.linePos(offset).line });
  // Helm's parser takes quoted text whose further lines are not indented, and this one does not.
  const fault = document.errors.find(({ code }) => code !== "MULTIPLE_DOCS");
  if (
    fault &&
    !(isMap(document.contents) && fault.code === "MISSING_CHAR" && document.has("version"))
  ) {
    const message = `invalid YAML: ${fault.message}`;
    throw new UserError({ code: "INVALID_CHART", at: placeAt(fault.pos[0]), message });
  }
  const placeOf = (path: unknown[]) => {
    const node = document.getIn(path, true);
    return placeAt(isNode(node) ? node.range?.[0] : 0);
  };
  try {
    return { data: document.toJS() as Json, placeOf };
  } catch (cause) {
    const message = "invalid YAML: its aliases cannot be resolved";
    throw new UserError({ code: "INVALID_CHART", at: { file }, message, cause });
  }
}
