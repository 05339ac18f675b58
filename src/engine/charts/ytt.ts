import { defineFileOperation } from "./files.js";
import type { YamlDocument } from "./yaml.js";

/** What ytt's errors call `values`. */
export const yttValuesFile = "<values>";

interface YttRequest {
  /** The text of a file for `--data-values-file`. */
  values?: string;
  /** Gives one document in place of the objects. `defaults` are the values, not validated. */
  inspect?: "values" | "defaults" | "schema";
}

export const renderYtt = defineFileOperation<
  YttRequest,
  { documents?: YamlDocument[]; error?: string }
>("renderYtt");
