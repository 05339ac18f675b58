import type { JsonObject } from "../../base/data/json.js";
import type { ValueNode } from "../cue/layer.js";
import { defineFileOperation } from "./files.js";
import type { YamlDocument } from "./yaml.js";

/** What templates see as `.Release`, besides the name and the namespace. */
export type Release = {
  isInstall: boolean;
  isUpgrade: boolean;
  revision: number;
};

/** One result of a random function, and the call that it is for. */
export type RandomValue = {
  template: string;
  function: string;
  /** Counts the template's calls of that function in one render. */
  index: number;
  /** A hash. Empty if the value is for any arguments that it fits. */
  arguments: string;
  /** JSON. */
  value: string;
};

export type LookupQuery = [apiVersion: string, kind: string, namespace: string, name: string];

/** `Request` in engine/charts/helm. */
export interface ChartRequest {
  /** JSON, in which a number is an int64 unless it has a fraction or an exponent. */
  values: string;
  release: Release & { name: string; namespace: string };
  kubeVersion: string;
  apiVersions: readonly string[];
  /** Stops after the values have been merged and checked. */
  valuesOnly?: boolean;
  skipSchemaValidation?: boolean;
  /** What the cluster answered, as JSON, by the parts of a query with spaces between them. */
  lookups?: Readonly<Record<string, string>>;
  /** The random values to use again. A call takes the first of its own that fits. */
  draws?: readonly RandomValue[];
  /** Unused RSA keys as PEM, by their size. */
  keys?: Readonly<Record<number, readonly string[]>>;
  /** The random values and lookups have been changed, to find the fields that depend on them. */
  altered?: boolean;
}

/** A call cannot wait for the host, so even one that failed says what it asked for. */
export interface ChartResult {
  error?: string;
  violations?: { path: string[]; message: string }[];
  /** The file of each template, by the name that Helm gives it. */
  templates: Record<string, string>;
  /** The files under `crds/` of the chart and its enabled subcharts. */
  crds?: string[];
  /** Each `file` is a key of `templates`. */
  documents?: YamlDocument[];
  notes?: string;
  values?: JsonObject;
  /** What Helm logged, a line each. */
  warnings?: string;
  lookups?: LookupQuery[];
  /** The random values that it used. */
  draws?: RandomValue[];
  /** The size of an RSA key that the chart needs and was not given. */
  needsKey?: number;
}

/** The bridge puts this many characters before the first line of each template but partials. */
export const addedColumns = '{{enter "000000" .}}'.length;

export const renderChart = defineFileOperation<ChartRequest, ChartResult>("renderChart");

export interface ValuesRequest {
  /** Helm's name for the flag. With `values`, the text is that of `file`. */
  flag: string;
  text: string;
  file?: string;
  /** The earlier values as JSON, since an index changes their lists. Only their shape counts. */
  base?: string;
}

/** Reads a values file or a `--set` with Helm's parsers. There is no `root` if Helm refuses it. */
export const readChartValues = defineFileOperation<ValuesRequest, { root?: ValueNode }>(
  "readChartValues",
);
