import type { Json, JsonObject } from "../../base/data/json.js";
import type { Place } from "../../base/errors.js";
import type { Diagnostic } from "../diagnostics.js";
import { defineOperation } from "../engine.js";
import type { Dependency } from "./module.js";

/** What an attribute is filled with. `unknown` leaves just its type; `sample` is some value of it. */
export type Injected = { text: string; json?: string } | { standIn: "unknown" | "sample" };

/** A bundle or a runtime: files that are unified. `documentSpec` in engine/cue/documents. */
export interface DocumentSpec {
  files: { name: string; format: "cue" | "yaml" | "json"; text: string }[];
  schema: string;
  /** By `runtime:NAME`, `output:INSTANCE.NAME` and `generate:NAME`. */
  variables: Record<string, Injected>;
  /** Serves imports other than the standard library's. */
  module?: { root: string; label: string; deps: (Dependency & { at: string })[] };
}

/** Evaluated data in field order. What is not concrete is `unknown`. */
export type DocumentNode = { at?: Place } & (
  | { kind: "struct"; fields: { name: string; value: DocumentNode }[] }
  | { kind: "list"; items: DocumentNode[] }
  | { kind: "string"; text: string }
  | { kind: "literal"; text: string }
  /** Only within an instance's values: CUE that has a default. */
  | { kind: "expression"; text: string }
  | { kind: "unknown" }
);

/** A field with a `@timoni(SOURCE:TYPE:NAME)` attribute. */
export interface InjectionSite {
  source: "runtime" | "output" | "generate";
  type: string;
  name: string;
  label: string;
  at: Place;
  lastLine: number;
  /** The field has neither a literal nor a default of its own. */
  bare: boolean;
}

export interface EvaluatedDocument {
  /** Null if the files lack the field. */
  root: DocumentNode | null;
  sites: InjectionSite[];
  /** Why parts of the files are not concrete. */
  incomplete: Diagnostic[];
  printed: string;
  /** The labels under `bundle.instances`, file by file as they are written. */
  declared: string[];
}

/** Fails at the stage `parse`, `inject` or `evaluate`. Being incomplete is no failure. */
export const evaluateDocument = defineOperation<
  DocumentSpec & { field: string; print?: boolean },
  EvaluatedDocument
>("evaluateDocument");

/** The concrete part of a field, and each fault in it as `LABEL: LABEL: MESSAGE`. */
export interface Probed {
  value: Json;
  faults: string[];
}

/** What some fields come to, whatever is wrong with them or with the others. */
export const probeDocument = defineOperation<DocumentSpec & { paths: string[][] }, Probed[]>(
  "probeDocument",
);

/** `text` is the value as JSON, or else the reason. `absent`: the object lacks what is needed. */
export interface Extracted {
  state: "value" | "absent" | "invalid";
  text: string;
}

/** Evaluates expressions over `obj`. Without an object it only finds those that are invalid. */
export const extractValues = defineOperation<
  { object?: JsonObject; expressions: string[] },
  Extracted[]
>("extractValues");

/** Where a field of an instance's module gets its text. */
export interface Traced {
  kind: "absent" | "literal" | "injected" | "computed" | "repeated";
  /** Empty if it is not concrete. */
  text: string;
  /** What follows `update:` in the nearest such attribute on the way to the literal. */
  policy?: string;
  at?: Place;
  /** For a literal: its index among the given files, or -1 and its path in the workspace. */
  given: number;
  path: string;
  /** The literal's span, in bytes. */
  start: number;
  end: number;
}

export interface TracedModule {
  instance: string;
  url: Traced;
  version: Traced;
  digest: Traced;
}

export const traceModules = defineOperation<DocumentSpec, TracedModule[]>("traceModules");
