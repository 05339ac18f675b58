import { defineOperation } from "./engine.js";
import type { PackageSpec } from "./render.js";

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
