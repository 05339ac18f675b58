import { formatRef, type ObjectRef } from "../../base/data/object.js";
import { hasCode, type UserError } from "../../base/errors.js";
import { type InstanceRun, phase } from "../../store/context.js";
import { borrowedSince, liveRenders, type Stored } from "../../store/history.js";
import { sameInstance } from "../../store/instance.js";
import { idsOf, inventoryId, unite, without } from "../../store/inventory.js";
import { recordRef } from "../../store/record.js";
import { refsOf } from "../operations/objects.js";
import type { CurrentState } from "../operations/ownership.js";
import { awaitDeletion } from "../operations/wait.js";
import type { BundlePlan } from "../peers.js";
import { type DesiredState, reportChange } from "../turn.js";
import type { Change, RunResult } from "../types.js";
import type { RemovalRules } from "./neighbours.js";
import { holdsData } from "./protection.js";
import { removeObjects, throwFailures } from "./remove.js";
import { orderRemoval, readAndPlanRemoval, type Removal, takesData, writes } from "./rules.js";

/** Kinds that hold something of which there is only one, such as a port or a host name. */
const exclusiveKinds =
  /^(Deployment|StatefulSet|DaemonSet|ReplicaSet|Pod|Service|Ingress|Route|\w+WebhookConfiguration)$/;

/** What a record lists and its run has not applied. */
export interface Prune extends Pick<
  RemovalRules,
  "cause" | "staying" | "stayingUids" | "borrowed" | "fromHelm"
> {
  stale: readonly ObjectRef[];
  /** Left by earlier runs. An undo is not the one to delete them. */
  leftovers: readonly ObjectRef[];
  stored: Stored;
  plan?: BundlePlan;
}

/**
 * `first` is ahead of the apply, for `--prune-first`, and `own` is after the wait of an instance of
 * a bundle. Both leave what holds data, and what another instance wants, for `last`.
 */
export type PruneMoment = "first" | "own" | "last";

export function findStale(
  target: DesiredState,
  { found, stored }: { found: CurrentState; stored: Stored },
  applied: readonly ObjectRef[] = refsOf(found.sets),
): Prune {
  const { undoes, restored } = target;
  const { replaces } = target.render;
  // A manifest may give a namespace to a kind that has none.
  const ids = idsOf(applied);
  const dropped = refsOf(replaces?.sets ?? []).filter(
    (ref) => !ids.has(inventoryId({ ...ref, namespace: "" })),
  );
  const all = without(unite(found.listed, dropped), applied);
  const borrowed = all.length > 0 ? borrowedSince(stored, restored, undoes?.takenOver) : undefined;
  const taken = [...(borrowed?.values() ?? [])].map(({ ref }) => ref);
  const untouched = undoes ? without(all, [...undoes.created, ...taken]) : [];
  // What the undone run only announced, and never wrote, is dropped from the record.
  const leftovers = without(untouched, without(untouched, undoes?.listed ?? []));
  return {
    ...{ stale: without(all, untouched), leftovers, borrowed, stored },
    fromHelm: replaces !== undefined,
    cause: found.restoring ? "rollback" : "prune",
    staying: [...applied, ...leftovers],
    stayingUids: new Set(applied.map((ref) => found.objects.peek(ref)?.metadata.uid)),
    plan: undoes ? undefined : target.plan,
  };
}

/** Plans what is due at `moment`. `later` is what has to wait. */
export async function planPrune(prune: Prune, moment: PruneMoment, run: InstanceRun) {
  const { stale, stored, plan } = prune;
  if (stale.length === 0) return { batches: [], failures: [], later: [] };
  const last = moment === "last";
  const all = (await plan?.instances({ untouched: last && stale.some(holdsData) })) ?? [];
  const planned = all.filter((it) => !sameInstance(it, run.instance));
  const unsure = moment === "own" && planned.some(({ objects }) => !objects);
  const waits = (ref: ObjectRef) => unsure || holdsData(ref) || planned.some((it) => it.wants(ref));
  const due = stale.filter((ref) => last || !waits(ref));
  const rules: RemovalRules = {
    ...prune,
    planned,
    // A bundle's run deletes its departed instances just before the last prune.
    gone: last ? planned.filter(({ fate }) => fate === "deleted") : [],
    staying: [recordRef(run.instance), ...prune.staying],
    createdAt: stored.record?.createdAt,
  };
  const { steps, failures } = await phase(run, "reading the objects to prune", (run) =>
    readAndPlanRemoval(due, rules, run),
  );
  const now = steps.filter((step) => last || !takesData(step));
  const undecided = (step: Removal) => step.op === "keep" && step.undecided;
  const later = unite(
    without(stale, due),
    steps.filter((step) => !now.includes(step) || undecided(step)).map(({ ref }) => ref),
  );
  return { batches: orderRemoval(now, liveRenders(stored)), failures, later };
}

/** Prunes what is due at `moment`, and resolves to what has to wait. */
export async function runPrune(
  prune: Prune,
  options: { moment: PruneMoment; wait: boolean; result: RunResult; beforeWrite?(): Promise<void> },
  run: InstanceRun,
): Promise<ObjectRef[]> {
  const { moment, wait, result } = options;
  const { batches, failures, later } = await planPrune(prune, moment, run);
  if (batches.flat().some(writes)) {
    await options.beforeWrite?.();
    result.drift = true;
  }
  const report = (change: Change) => reportChange(change, result, run);
  const terminating = await removeObjects(batches, { wait, report }, run);
  throwFailures(failures);
  if (wait) await awaitDeletion(terminating, run);
  return later;
}

/** A note for a failure that an object about to be pruned may have caused. */
export async function blockedNote(error: UserError, { stale, plan }: Prune): Promise<string[]> {
  const text = [error.message, ...(error.notes ?? [])].join("\n");
  const scarce = /already (allocated|defined|in use)|exceeded quota|webhook/.test(text);
  if (!scarce && !hasCode(error, "WAIT_TIMEOUT", "WAIT_FAILED")) return [];
  const candidates = unite(stale, plan?.dropped).filter(
    (ref) =>
      !holdsData(ref) && (exclusiveKinds.test(ref.kind) || (scarce && text.includes(ref.kind))),
  );
  const planned = candidates.length > 0 ? ((await plan?.instances()) ?? []) : [];
  const names = candidates.filter((ref) => !planned.some((it) => it.wants(ref))).map(formatRef);
  if (names.length === 0) return [];
  const named = `${names.slice(0, 5).join(", ")}${names.length > 5 ? " and more" : ""}`;
  return [
    `still to be pruned: ${named}; if a successor needs a port, host name or quota that is held there, run again with --prune-first`,
  ];
}
