import { mapConcurrently } from "../../base/concurrency.js";
import { dig, equalJson, isObject, type Json, textOf } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import { firstFew, UserError } from "../../base/errors.js";
import {
  fieldsAt,
  fieldsOf,
  isLeaf,
  isOurEntry,
  managedFields,
} from "../../kube/fields/managed.js";
import { type FieldPath, stepsIn, valueAt } from "../../kube/fields/path.js";
import { parallelRequests, phase, type StoreContext } from "../../store/context.js";
import { currentRevision } from "../../store/history.js";
import { notFoundError } from "../../store/instance.js";
import { openRevision } from "../../store/revision.js";
import type { Stored } from "../../store/state.js";
import { deploy } from "../execute.js";
import type { Change, InstanceContext } from "../types.js";

/** What an apply of the current revision would do to an object that has drifted. It is masked. */
export interface Drift extends Change {
  /** `changedBy` is empty for a field that was removed: the server keeps no record of that. */
  fields: { path: string; changedBy: string[] }[];
}

/** Previews the revision that the record stands at, and writes nothing. */
export async function findDrift(
  stored: Stored,
  run: InstanceContext & StoreContext,
): Promise<Drift[]> {
  const { record } = stored;
  if (!record) throw notFoundError(run.instance);
  const current = currentRevision(stored);
  if (!current) {
    throw new UserError({
      code: "NO_REVISION",
      message: `"${record.name}" has no revision to compare with: another tool applied it last`,
      fix: 'compare it with its module by "timoni apply --diff", or apply it once',
    });
  }
  // What a rollback has rightly left as it was is no drift.
  const restoring = current.operation === "rollback";
  const target = { render: openRevision(current).render, bundle: record.bundle, restoring };
  const member = { ...run.instance, context: run, installed: stored, target };
  const policy = { diff: true, noHooks: true };
  // The preview's progress would read as that of a run, so its events are dropped.
  const { outcomes } = await deploy(
    { operation: "apply", policy, context: run, members: [member] },
    { hold() {} },
  );
  const [{ result, error } = {}] = outcomes;
  if (error && error.code !== "DRY_RUN_REFUSED") throw error;
  const changes = result?.changes ?? [];

  const refused = changes.flatMap(({ action, reason = "" }) =>
    action === "refused" ? reason : [],
  );
  if (refused.length > 0) {
    const message = `the server refused ${refused.length} object(s) of revision ${current.revision} in the dry run`;
    throw new UserError({ code: "DRY_RUN_REFUSED", message, notes: firstFew(refused) });
  }
  const drifted = changes.filter(
    ({ action, absent }) => action !== "unchanged" && action !== "skipped" && !absent,
  );
  return phase(run, "reading the objects' managers", ({ cluster, signal }) =>
    mapConcurrently(drifted, parallelRequests, async (change): Promise<Drift> => {
      const { before, after } = change.diff ?? {};
      const live = before && after && (await cluster.get(change.ref, { signal }));
      if (!live) return { ...change, fields: [] };
      const fields = changedPaths(before, after).map((path) => ({
        path: path.map((step) => (typeof step === "object" ? step.value : step)).join("."),
        changedBy: managersOf(live, path),
      }));
      return { ...change, fields };
    }),
  );
}

/** The fields that differ. An item that only one side has counts as one, as does a list without names. */
function changedPaths(before: Json | undefined, after: Json | undefined): FieldPath[] {
  if (equalJson(before, after)) return [];
  const steps = [...stepsIn(before), ...stepsIn(after)];
  const areMaps = [before, after].every((side) => side === undefined || isObject(side));
  const areNamedLists = steps.every((step) => typeof step === "object");
  if (!areMaps && !areNamedLists) return [[]];
  const distinct = new Map(steps.map((step) => [JSON.stringify(step), step]));
  const paths = [...distinct.values()].flatMap((step) => {
    const [old, next] = [valueAt(before, [step]), valueAt(after, [step])];
    const whole = !areMaps && (old === undefined || next === undefined);
    return whole ? [[step]] : changedPaths(old, next).map((path) => [step, ...path]);
  });
  return paths.length > 0 ? paths : [[]];
}

/** Those who manage the field, or else the list or map around it that is managed as a whole. */
function managersOf(live: KubeObject, path: FieldPath): string[] {
  const entries = managedFields(live).filter((entry) => !isOurEntry(entry));
  const places = [path];
  // A Secret's key may have been written as `stringData`.
  if (path[0] === "data") places.push(path.with(0, "stringData"));
  const names = entries.flatMap((entry) => {
    const set = fieldsOf([entry]);
    const managesWhole = (_: unknown, depth: number) => {
      const around = depth > 0 ? fieldsAt(set, live, path.slice(0, depth)) : undefined;
      return around !== undefined && isLeaf(around);
    };
    if (!places.some((it) => fieldsAt(set, live, it)) && !path.some(managesWhole)) return [];
    const subresource = textOf(dig(entry, "subresource"));
    return `${textOf(entry.manager)}${subresource && ` (${subresource})`}`;
  });
  return [...new Set(names)];
}
