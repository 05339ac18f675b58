import { type Json, type JsonObject, stringifyJson } from "../../base/json.js";
import { safeData } from "../../base/safe-data.js";
import { formatYaml } from "../../base/yaml-output.js";
import type { HistoryEntry } from "../../instance/history.js";
import { moduleJson } from "../../library/instance-json.js";

// These shapes are documented in docs/operating.md, and may only grow.

export function formatOutput(value: Json, format: "json" | "yaml"): string {
  return format === "json" ? `${safeData(stringifyJson(value, 2))}\n` : formatYaml(value);
}

export function revisionJson(entry: HistoryEntry): JsonObject {
  const { revision, time, operation, restored, outcome, reason, current, module } = entry;
  return {
    revision,
    time,
    operation,
    restored,
    outcome,
    reason,
    current,
    module: moduleJson(module),
  };
}
