import type { Json, JsonObject } from "../../base/data/json.js";
import type { Diagnostic, RawPlace } from "../diagnostics.js";
import { defineOperation } from "../engine.js";
import type { ValuesLayer } from "./layer.js";

export interface Dependency {
  module: string;
  version: string;
}

/** What `cue.mod/module.cue` says. */
export interface Manifest {
  name: string;
  /** Absent in a module from before language versions. */
  language?: string;
  deps: Dependency[];
}

/** A package of a module in the workspace: `PackageSpec` in engine/cue/loading. */
export interface PackageSpec {
  root: string;
  dir: string;
  package: string;
  /** `name=value`, or a bare name for `@if`. */
  tags: string[];
  variables: Record<string, string>;
  deps: (Dependency & { at: string })[];
  /** Changes whenever a file does. With it, imported packages are parsed once in each worker. */
  fingerprint?: string;
}

/** The same with values laid over its `values.cue`: `ModuleSpec` in engine/cue/loading. */
export interface ModuleSpec extends PackageSpec {
  layers: readonly ValuesLayer[];
}

export interface RenderRequest extends ModuleSpec {
  /** Also give what only an installation needs: values, images and health checks. */
  detail: boolean;
  /** Give this part of the package in place of its objects. */
  expression?: string;
}

export interface RenderResponse {
  manifest: Manifest;
  apiVersion: string;
  sets: { name: string; items: Json[]; places: (RawPlace | null)[] }[];
  values: string;
  images: string[];
  healthChecks: { name: string; group: string; kind?: string; source: string }[];
  /** In field order. A list is one YAML document for each item. */
  expression?: { json: string };
  /** Where syntax that CUE has dropped was brought up to date. */
  outdated?: RawPlace[];
  /** What may not be meant in the way that the layers merged. */
  warnings?: Diagnostic[];
  /** The CUE files that were loaded. */
  files: string[];
}

export const renderPackage = defineOperation<RenderRequest, RenderResponse>("render");

/** For each path from the package's root, the lines where its value was written. */
export const locateFields = defineOperation<ModuleSpec & { paths: string[][] }, RawPlace[][]>(
  "locate",
);

export const readModuleFile = defineOperation<{ root: string }, Manifest>("readManifest");

/** A field of a module's values, in the module's own words. */
export interface ConfigField {
  /** Quoted where CUE would quote it. */
  label: string;
  marker: "" | "?" | "!";
  /** The module's expressions for it, each on one line, without defaults and struct literals. */
  types: string[];
  /** Such as `string`, `struct` or `(int|string)`. */
  kind: string;
  /** As CUE. A constant is its own default, and its only type. */
  default?: string;
  /** The module's own comments, each a list of lines. */
  comments: string[][];
  children: ConfigField[];
}

/** Lists the fields that the module declares, and the others that have a default. */
export const describeConfig = defineOperation<PackageSpec, ConfigField[]>("describeConfig");

/** A check as CUE that stands alone, or by its name in a module. `key` stands for that module. */
type Check = { source: string } | { name: string; module: ModuleSpec; key: string };

/**
 * The first of a check's expressions that holds for the object, or "" if none does. A fault that
 * only this object brings out has the stage `object`.
 */
export const assessHealth = defineOperation<
  Check & { object: JsonObject },
  "inProgress" | "failed" | "current" | ""
>("assessHealth");
