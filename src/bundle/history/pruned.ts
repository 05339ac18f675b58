import { warning } from "../../base/context.js";
import { formatRef } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { applyInstance } from "../../deploy/apply.js";
import type { CopyRequest } from "../../deploy/operations/save-copy.js";
import type { Upcoming } from "../../deploy/operations/upcoming.js";
import type { BundlePlan } from "../../deploy/peers.js";
import { holdsData } from "../../deploy/removal/protection.js";
import type { InstanceKey, RunOptions, RunResult } from "../../deploy/types.js";
import { phase } from "../../store/context.js";
import {
  dropPrunedCopy,
  listPrunedCopies,
  openPrunedCopy,
  type PrunedCopy,
} from "../../store/pruned.js";
import { type InstanceRecord, listedObjects } from "../../store/record.js";
import { type BundleRef, onCluster } from "../fleet.js";
import { markOf, runAnnotations, type RunMark } from "./marks.js";

// An instance that --prune-instances deletes leaves a copy of its render, until the next run that
// changes the bundle. A rollback installs that again.

export function copyRequest(
  mark: RunMark,
  { staying, doomed }: { staying: readonly InstanceKey[]; doomed: readonly InstanceRecord[] },
): CopyRequest {
  const namespaces = doomed.flatMap(listedObjects).filter(({ kind }) => kind === "Namespace");
  const inUse = new Set(staying.map(({ namespace }) => namespace));
  return {
    annotations: runAnnotations(mark),
    doomedNamespaces: namespaces.map(({ name }) => name).filter((name) => !inUse.has(name)),
    otherNamespace: staying[0]?.namespace,
  };
}

/** Where not all namespaces can be searched, it looks in those that the members and their marks name. */
export async function findCopies(bundleRef: BundleRef, members: readonly InstanceRecord[]) {
  const removed = members.flatMap((member) => markOf(member)?.removes ?? []);
  const all = [
    ...members.map((it) => it.namespace),
    ...removed.map((id) => id.split("/")[0] ?? ""),
  ];
  const search = { bundle: bundleRef.name, namespaces: () => Promise.resolve(all) };
  return phase(await onCluster(bundleRef), "looking for pruned instances", (context) =>
    listPrunedCopies(search, context),
  );
}

/** Removes the copies that no rollback can ask for any more. A failure is only a warning. */
export async function dropCopies(
  bundleRef: BundleRef,
  members: readonly InstanceRecord[],
  { except }: { except?: RunMark } = {},
): Promise<void> {
  const context = await onCluster(bundleRef);
  try {
    for (const copy of await findCopies(bundleRef, members)) {
      if (except && markOf(copy)?.time === except.time) continue;
      await phase(context, "removing a copy", (context) => dropPrunedCopy(copy, context));
    }
  } catch (error) {
    if (context.signal.aborted || !(error instanceof UserError)) throw error;
    context.emit(warning(`the copy of a pruned instance was not removed: ${error.message}`));
  }
}

export async function renderOfCopy(bundleRef: BundleRef, copy: PrunedCopy) {
  return phase(await onCluster(bundleRef), `reading the copy of ${copy.name}`, (context) =>
    openPrunedCopy(copy, context),
  );
}

/** Installs a pruned instance again, as it was. */
export async function restoreCopy(
  bundleRef: BundleRef,
  copy: PrunedCopy,
  options: RunOptions & { plan?: BundlePlan; upcoming?: Upcoming },
): Promise<RunResult> {
  const { name, namespace } = copy;
  const context = await onCluster(bundleRef, name);
  const result = await applyInstance(
    {
      ...{ ...options, name, namespace, bundle: bundleRef.name, restoring: true },
      render: await renderOfCopy(bundleRef, copy),
      annotations: { ...copy.annotations, ...options.annotations },
    },
    context,
  );
  for (const { ref, action } of result.changes) {
    if (action !== "created" || !ref.namespace || !holdsData(ref)) continue;
    context.emit(warning(`${formatRef(ref)} had been deleted, so it comes back without its data`));
  }
  return result;
}
