import type { JsonObject } from "../base/json.js";
import { defineOperation } from "./engine.js";
import type { ModuleSpec } from "./render.js";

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
