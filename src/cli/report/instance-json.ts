import { UserError } from "../../base/errors.js";
import { type Json, type JsonObject, stringifyJson } from "../../base/json.js";
import { apiVersionOf, type ObjectRef } from "../../base/object.js";
import { formatYaml } from "../../base/yaml-output.js";
import type { HistoryEntry } from "../../instance/history.js";
import type { InstanceSummary } from "../../instance/list.js";
import type { InstanceStatus } from "../../instance/status.js";
import type { Change, DeleteResult, RunResult } from "../../instance/types.js";
import type { ModuleReference } from "../../module/types.js";

// These shapes are documented in docs/operating.md, and may only grow.

export function formatOutput(value: Json, format: "json" | "yaml"): string {
  return format === "json" ? `${stringifyJson(value, 2)}\n` : formatYaml(value);
}

function refJson(ref: ObjectRef): JsonObject {
  const { kind, namespace, name } = ref;
  return { apiVersion: apiVersionOf(ref), kind, namespace: namespace || undefined, name };
}

function moduleJson({ name, repository, version, digest }: ModuleReference): JsonObject {
  return { name, repository, version, digest };
}

export function changeJson(change: Change): JsonObject {
  const { ref, action, reason, takenFrom, unchecked, absent, diff } = change;
  return { ...refJson(ref), action, reason, takenFrom, unchecked, absent, ...diff };
}

export function errorJson(error: unknown): JsonObject | undefined {
  if (!(error instanceof UserError)) return undefined;
  const { code, message, notes, fix } = error;
  return { code, message, notes: notes?.length ? [...notes] : undefined, fix };
}

export function resultJson(result: RunResult | DeleteResult, error?: unknown): JsonObject {
  const { name, namespace, operation, dryRun, outcome } = result;
  const head = { name, namespace, operation, dryRun, outcome };
  const tail = { objects: result.changes.map(changeJson), error: errorJson(error) };
  if (result.operation === "delete") return { ...head, ...tail };
  const { module, drift, changed, previousRevision, revision, restored, rolledBack } = result;
  const rollback = rolledBack && {
    restored: rolledBack.restored,
    revision: rolledBack.revision,
    objects: rolledBack.changes.map(changeJson),
  };
  const revisions = { previousRevision, revision, restored };
  return { ...head, module: moduleJson(module), drift, changed, ...revisions, ...tail, rollback };
}

export function summaryJson(summary: InstanceSummary): JsonObject {
  const { name, namespace, module, lastApplied, bundle, revision, status, lastRun } = summary;
  const state = { lastApplied, bundle, revision, status, lastRun: lastRun && { ...lastRun } };
  return { name, namespace, module: moduleJson(module), ...state };
}

export function statusJson(status: InstanceStatus): JsonObject {
  const objects = status.objects.map(({ ref, ...state }) => ({ ...refJson(ref), ...state }));
  return { ...summaryJson(status), ready: status.ready, images: status.images, objects };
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
