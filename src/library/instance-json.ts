import { apiVersionOf, type ObjectRef } from "../base/data/object.js";
import { formatProblem, UserError } from "../base/errors.js";
import type { HistoryEntry } from "../deploy/inspect/history.js";
import type { InstanceSummary } from "../deploy/inspect/list.js";
import type { InstanceStatus } from "../deploy/inspect/status.js";
import type { TestResult } from "../deploy/test.js";
import type { Change, DeleteResult, HookRun, RunResult } from "../deploy/types.js";
import type { ModuleReference } from "../render/types.js";
import type { Retained } from "../store/retained.js";
import type * as Public from "./results.js";

// The library returns these, and the command prints them under `-o`.

export function refJson(ref: ObjectRef): Public.ObjectName {
  const { kind, namespace, name } = ref;
  return { apiVersion: apiVersionOf(ref), kind, namespace: namespace || undefined, name };
}

export function moduleJson(module: ModuleReference): Public.ModuleInfo {
  const { name, repository, version, digest } = module;
  return { name, repository, version, digest };
}

export function changeJson(change: Change): Public.ObjectChange {
  const { ref, action, reason, takenFrom, unchecked, absent, retained, diff } = change;
  return { ...refJson(ref), action, reason, takenFrom, unchecked, absent, retained, ...diff };
}

export function hookJson({ event, ref, outcome }: HookRun): Public.HookResult {
  return { ...refJson(ref), event, outcome };
}

export function testJson({
  name,
  namespace,
  outcome,
  hooks,
  error,
}: TestResult): Public.TestResult {
  return { name, namespace, outcome, hooks: hooks.map(hookJson), error: errorJson(error) };
}

export function errorJson(error: unknown): Public.Failure | undefined {
  if (!(error instanceof UserError)) return undefined;
  const { code, message, notes, fix, at } = error;
  const faults = error.problems.length === 0 && at ? [{ at, message }] : error.problems;
  const problems = faults.length > 0 ? faults.map(formatProblem) : undefined;
  return { code, message, notes: notes?.length ? [...notes] : undefined, fix, problems };
}

export function runJson(result: RunResult, error?: unknown): Public.RunResult {
  const { name, namespace, operation, dryRun, outcome, module, drift, changed } = result;
  const { previousRevision, revision, restored, rolledBack } = result;
  return {
    ...{ name, namespace, operation, dryRun, outcome, module: moduleJson(module) },
    ...{ drift, changed, previousRevision, revision, restored },
    objects: result.changes.map(changeJson),
    hooks: result.hooks?.map(hookJson),
    planId: result.planId,
    error: errorJson(error),
    rollback: rolledBack && {
      restored: rolledBack.restored,
      revision: rolledBack.revision,
      objects: rolledBack.changes.map(changeJson),
    },
  };
}

export function deletionJson(result: DeleteResult, error?: unknown): Public.DeleteResult {
  const { name, namespace, operation, dryRun, outcome, changes } = result;
  const objects = changes.map(changeJson);
  return {
    name,
    namespace,
    operation,
    dryRun,
    outcome,
    objects,
    hooks: result.hooks?.map(hookJson),
    error: errorJson(error),
  };
}

export function resultJson(result: RunResult | DeleteResult, error?: unknown) {
  return result.operation === "delete" ? deletionJson(result, error) : runJson(result, error);
}

export function revisionJson(entry: HistoryEntry): Public.Revision {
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

export function summaryJson(summary: InstanceSummary): Public.ListedInstance {
  const { name, namespace, module, lastApplied, bundle, revision, status, lastRun } = summary;
  const state = { lastApplied, bundle, revision, status, lastRun: lastRun && { ...lastRun } };
  return { name, namespace, module: moduleJson(module), ...state };
}

export function statusJson(status: InstanceStatus): Public.StatusResult {
  const objects = status.objects.map(({ ref, ...state }) => ({ ...refJson(ref), ...state }));
  const changes = status.drift?.map((it) => ({ ...changeJson(it), fields: it.fields }));
  const drift = changes && { drift: changes.length > 0, changes };
  const { ready, images } = status;
  const retained = retainedJson(status.retained);
  return { ...summaryJson(status), ready, images, objects, retained, ...drift };
}

export function retainedJson(all: readonly Retained[]): Public.RetainedObject[] | undefined {
  return all[0] && all.map(({ ref, reason }) => ({ ...refJson(ref), reason }));
}
