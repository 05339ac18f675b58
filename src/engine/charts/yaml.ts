import type { Json } from "../../base/data/json.js";
import { defineFileOperation } from "./files.js";

/** One YAML document, or why it cannot be read: `Document` in engine/charts/data. */
export interface YamlDocument {
  file: string;
  /** Where the document starts. A line in `error` counts from there. */
  line: number;
  value: Json;
  error?: string;
  /** Given with `error`. */
  text?: string;
}

/** Reads every file as Helm and kubectl do, which is YAML 1.1. Empty documents are left out. */
export const parseYamlFiles = defineFileOperation<Record<string, never>, YamlDocument[]>(
  "parseYaml",
);
