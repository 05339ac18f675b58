import type { Json } from "../base/json.js";
import { defineOperation } from "./engine.js";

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
