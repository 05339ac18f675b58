import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { tolerate } from "../../kube/api/errors.js";
import type { ModuleReference } from "../../render/types.js";
import { parallelRequests, phase } from "../../store/context.js";
import type { InstanceKey } from "../../store/instance.js";
import { holderOf, lockRef, seemsAlive } from "../../store/lock-secret.js";
import { defaultLockTimings } from "../../store/lock.js";
import { bundleLabel, type InstanceRecord, type UnfinishedRun } from "../../store/record.js";
import { listRecords } from "../../store/records.js";
import type { InstanceContext } from "../types.js";

export interface InstanceSummary extends InstanceKey {
  module: ModuleReference;
  lastApplied: string;
  bundle?: string;
  revision?: number;
  /** `deployed`, or how the last run stands if it has not succeeded. */
  status: "deployed" | UnfinishedRun["outcome"];
  /** That run. Go Timoni records none. */
  lastRun?: Omit<UnfinishedRun, "id" | "outcome">;
}

export interface ListOptions {
  /** All namespaces if absent. */
  namespace?: string;
  bundle?: string;
}

/** Sorted by name. A record that cannot be read is warned of and left out. */
export function listInstances(
  { namespace, bundle }: ListOptions,
  context: InstanceContext,
): Promise<InstanceSummary[]> {
  return phase(context, "listing instances", async (context) => {
    const selector = bundle === undefined ? undefined : bundleSelector(bundle);
    const { records, unreadable } = await listRecords({ namespace, selector }, context);
    for (const { message, fix } of unreadable) context.emit(warning(message, { fix }));
    return mapConcurrently(records, parallelRequests, (record) => summariseRecord(record, context));
  });
}

/** A name with `,` or `!` in it would select other instances, and an empty one all of them. */
export function bundleSelector(bundle: string): string {
  if (/^[A-Za-z0-9](?:[-\w.]{0,61}[A-Za-z0-9])?$/.test(bundle)) return `${bundleLabel}=${bundle}`;
  throw new UserError({
    code: "BUNDLE_NAME",
    message: `${JSON.stringify(bundle)} is not a valid bundle name`,
    fix: 'use up to 63 letters, digits, "-", "_" and ".", with a letter or digit at each end',
  });
}

export async function summariseRecord(
  record: InstanceRecord,
  context: InstanceContext,
): Promise<InstanceSummary> {
  const { name, namespace, module, lastApplied, bundle, revision } = record;
  const summary = { name, namespace, module, lastApplied, bundle, revision };
  if (!record.run) {
    // An undone run leaves `pending` with a revision; Go Timoni's unfinished upgrade has none.
    return { ...summary, status: record.pending && !revision ? "interrupted" : "deployed" };
  }
  const { id, outcome, ...lastRun } = record.run;
  const dead = outcome === "running" && !(await isAlive(record, id, context));
  return { ...summary, status: dead ? "interrupted" : outcome, lastRun };
}

async function isAlive(key: InstanceKey, id: string, context: InstanceContext): Promise<boolean> {
  const { cluster, signal, lockTimings = defaultLockTimings } = context;
  const lock = await cluster.get(lockRef(key), { signal }).catch(tolerate(403));
  return lock !== undefined && holderOf(lock).id === id && seemsAlive(lock, lockTimings.expire);
}
