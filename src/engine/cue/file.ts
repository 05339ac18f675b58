import type { Json } from "../../base/data/json.js";
import { defineOperation } from "../engine.js";

interface EvaluateRequest {
  /** The name that errors give the text. */
  file: string;
  text: string;
  /** A CUE path, such as `values`. Absent for the whole file. */
  path?: string;
  /** Leave out fields that are not concrete, where they would otherwise be errors. */
  partial?: boolean;
}

/** Compiles one file alone, with the standard library and no other import. Defaults are resolved. */
export const evaluateFile = defineOperation<EvaluateRequest, { exists: boolean; value: Json }>(
  "evaluate",
);

export interface FormatRequest {
  /** What to call the text in errors. */
  file: string;
  text: string;
  /** The language version to parse under; the newest by default. */
  language?: string;
  /** `classic` is the layout of CUE up to v0.17; `current` also aligns lists and structs. */
  layout: "classic" | "current";
  /** Also drops needless quotes and braces. */
  simplify?: boolean;
}

/** Formats one file. Throws `CueError` for a syntax error. */
export const formatCue = defineOperation<FormatRequest, string>("format");
