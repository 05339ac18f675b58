import type { JsonObject } from "../base/json.js";
import { defineOperation } from "./engine.js";

/** The first of a check's expressions that holds for the object, or "" if none does. */
export const assessHealth = defineOperation<
  { source: string; object: JsonObject },
  "inProgress" | "failed" | "current" | ""
>("assessHealth");
