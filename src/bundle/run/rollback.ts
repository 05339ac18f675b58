import { isFromRelease } from "../../adopt/helm-release.js";
import { mapConcurrently } from "../../base/concurrency.js";
import { notice, warning } from "../../base/context.js";
import { distinct } from "../../base/data/collections.js";
import { UserError } from "../../base/errors.js";
import { reverseGraph } from "../../base/graph.js";
import { type Member, storedMember, type Target } from "../../deploy/goal.js";
import type { Policy } from "../../deploy/policy.js";
import { restoreTarget } from "../../deploy/rollback.js";
import { markOf, unsavedRunAnnotation } from "../../store/bundle-marks.js";
import type { BundleRun, RunChange } from "../../store/bundle-runs.js";
import { phase } from "../../store/context.js";
import { bodiesFrom } from "../../store/history.js";
import { instanceId, type InstanceKey, sameInstance } from "../../store/instance.js";
import { openPrunedCopy } from "../../store/pruned.js";
import type { Stored } from "../../store/state.js";
import { onCluster, report } from "../fleet.js";
import type { InstalledOptions } from "../installed.js";
import { bundleGoal, type ClusterGoal } from "./clusters.js";
import {
  type BundleHistory,
  dropCopies,
  type FoundBundle,
  RunLog,
  withFailedAttempts,
} from "./history.js";
import { memberGraph } from "./members.js";

export type BundleRollbackOptions = InstalledOptions & Policy;

/**
 * The last apply that changed something. No rollback moves it, so one that is run again only completes
 * it. Nor does an undo, until a later apply has succeeded.
 */
export function lastApply({ runs }: BundleHistory): BundleRun | undefined {
  const applies = runs.filter(({ operation }) => operation === "apply");
  const lastGood = applies.findLast(({ unfinished }) => unfinished.length === 0)?.run ?? 0;
  return applies.findLast(({ run, changes }) => changes.some((it) => !it.undone || run > lastGood));
}

function refusal(message: string, fix = "apply the bundle that you want instead"): UserError {
  return new UserError({ code: "NO_REVISION", message, fix });
}

/**
 * The goal that takes `last` back, with the failed runs that it went on with. It refuses what cannot
 * be taken back, or would destroy more than was meant.
 */
export async function rollbackGoal(
  found: FoundBundle & BundleHistory,
  last: BundleRun,
  { time, ...policy }: BundleRollbackOptions & { time: string },
): Promise<ClusterGoal> {
  const { bundleRef, members, runs } = found;
  const { name: bundle } = bundleRef;
  const chain = withFailedAttempts(last, runs);
  const start = chain[0] ?? last;
  const unsaved =
    members
      .map((it) => Number(it.annotations[unsavedRunAnnotation]))
      .find((run) => run >= start.run) ?? start.retries;
  if (unsaved) throw refusal(`run ${unsaved} is not in the bundle's history`);
  const since = runs.filter(({ run }) => run >= start.run).flatMap(({ changes }) => changes);
  const repeated = runs.some((it) => it.operation === "rollback" && it.run > last.run);
  // An instance's first change tells where it was before them all.
  const changes = distinct(
    chain
      .flatMap((it) => it.changes)
      .filter((it) => !it.undone)
      .reverse(),
    instanceId,
  );
  const recordOf = (key: InstanceKey) => members.find((it) => sameInstance(it, key));
  const isInstall = ({ operation, previous }: RunChange) => operation === "install" && !previous;
  const installed = changes.filter((it) => isInstall(it) && recordOf(it));
  if (start.first && installed.length > 0) {
    const cluster = bundleRef.target.name;
    throw refusal(
      `run ${start.run} is the bundle's first${cluster ? ` on cluster ${cluster}` : ""}, so there is nothing to roll back to`,
      cluster
        ? `select the other clusters with --runtime-cluster; "timoni bundle delete" with --runtime-cluster ${cluster} deletes it there`
        : `"timoni bundle delete ${bundle}" deletes it, with all that it has taken over; "timoni rollback NAME" takes back one instance`,
    );
  }
  const copies = found.copies.filter(
    (copy) =>
      (markOf(copy, bundle)?.run ?? 0) >= start.run &&
      changes.some((it) => sameInstance(it, copy) && !isInstall(it)),
  );
  const staying = [...members, ...copies].filter(
    (it) => !installed.some((other) => sameInstance(it, other)),
  );
  const log = new RunLog(found, {
    operation: "rollback",
    time,
    policy,
    instances: changes,
    staying,
  });

  const memberFor = async (change: RunChange): Promise<Member | undefined> => {
    const { name, namespace, previous } = change;
    const record = recordOf(change);
    const copy = copies.find((it) => sameInstance(it, change));
    const context = await onCluster(bundleRef, name);
    if (copy) {
      const render = await phase(context, `reading the copy of ${name}`, (it) =>
        openPrunedCopy(copy, it),
      );
      const annotations = { ...copy.annotations, ...log.annotations(record) };
      return storedMember(
        change,
        () => ({ render, bundle, annotations, restoring: true }),
        context,
      );
    }
    if (!record || change.operation === "delete") return undefined;
    // An undo adds a revision too. Go Timoni leaves the record without one.
    const own = since
      .filter((it) => sameInstance(it, change))
      .map((it) => (it.revision ?? 0) + Number(it.undone ?? 0));
    const now = record.run?.operation === "delete" ? 0 : (record.run?.revision ?? record.revision);
    const superseded = now === undefined || now > Math.max(...own);
    const choose = (stored: Stored): Target => {
      const { revisions } = stored;
      if (isInstall(change)) {
        const fix = `"timoni delete ${name} -n ${namespace}" deletes it`;
        if (superseded)
          throw refusal(`run ${last.run} installed "${name}", but it has been changed since`, fix);
        if (!record.run && !revisions.some((it) => it.revision === change.revision)) {
          throw refusal(`the revision that says what "${name}" took over is no longer kept`, fix);
        }
        const taken = bodiesFrom(stored).flatMap((it) => it.takenOver);
        const backToHelm = taken.some((it) => !it.owner && isFromRelease(it, change));
        return { bundle, restoring: true, backToHelm };
      }
      // An earlier attempt at this rollback may have outlasted the revision that it restored.
      const to = revisions.find(
        (it) =>
          previous && it.outcome === "succeeded" && [it.revision, it.restored].includes(previous),
      );
      if (!to)
        throw refusal(
          `"${name}" has no good revision from before the last run`,
          `see "timoni history ${name} -n ${namespace}"; apply the bundle that you want instead`,
        );
      const { formerBundle } = change;
      if (formerBundle !== undefined)
        return {
          ...restoreTarget(to),
          bundle: formerBundle || undefined,
          annotations: to.annotations,
        };
      return {
        ...restoreTarget(to),
        bundle,
        annotations: { ...record.annotations, ...to.annotations, ...log.annotations(record) },
      };
    };
    const member = await storedMember(
      { name, namespace, from: 1 },
      choose,
      isInstall(change) ? await onCluster(bundleRef) : context,
    );
    if (superseded) context.emit(warning(`it has been changed since run ${last.run}`));
    return member;
  };
  const chosen = (await mapConcurrently(changes, 16, memberFor)).flatMap((it) => it ?? []);
  const lost = changes.filter(
    (it) =>
      it.operation === "delete" &&
      !chosen.some((other) => sameInstance(it, other)) &&
      !recordOf(it),
  );
  if (lost.length > 0 && !repeated)
    throw refusal(
      `run ${last.run} deleted ${lost.map(instanceId).join(", ")}, of which no copy is kept`,
    );

  // Pruned instances come back once all others are back, in their own order.
  const removalOrder = reverseGraph(memberGraph(members));
  const others = [...removalOrder.keys()].map((to) => ({ to }));
  const restores = [...memberGraph(copies.filter((it) => !recordOf(it)))].map(
    ([id, edges]) => [id, [...edges, ...others]] as const,
  );
  const order = new Map([...removalOrder, ...restores]);
  const context = await onCluster(bundleRef);
  return {
    bundleRef,
    log,
    goal: bundleGoal(
      bundleRef,
      { operation: "rollback", policy, context, members: chosen, log },
      { order, removalOrder },
    ),
    started(dryRun) {
      report(bundleRef, { type: "rollback-started", run: last.run, count: chosen.length, dryRun });
      const fix = "to go elsewhere, apply the bundle that you want";
      if (repeated) {
        const message = `a rollback of run ${last.run} has been started before, so this one only completes it`;
        context.emit(notice(message, { fix }));
      } else if (changes.length === 0) {
        const message = `run ${last.run} failed and has been undone already, so nothing is left to roll back`;
        context.emit(notice(message, { fix }));
      }
    },
    async succeeded(_, dryRun) {
      if (!dryRun && copies.length > 0) await dropCopies(found);
      report(bundleRef, { type: "rollback-finished", dryRun });
    },
  };
}
