import { formatRef, type ObjectRef } from "../../base/data/object.js";
import { hasCode, type UserError } from "../../base/errors.js";
import { phase } from "../../store/context.js";
import { bodiesFrom } from "../../store/history.js";
import { inventoryId, refsOf, unite, without } from "../../store/inventory.js";
import { recordRef } from "../../store/record.js";
import type { TakenOver } from "../../store/revision.js";
import { type Operation, removedBy } from "../plan.js";
import type { InstanceRun } from "../types.js";
import { pendingObjects, type Work } from "../work.js";
import type { RemovalRules } from "./neighbours.js";
import { holdsData } from "./protection.js";
import { orderRemoval, readAndPlanRemoval } from "./rules.js";

/** Kinds that hold something of which there is only one, such as a port or a host name. */
const exclusiveKinds =
  /^(Deployment|StatefulSet|DaemonSet|ReplicaSet|Pod|Service|Ingress|Route|\w+WebhookConfiguration)$/;

/** Decides what a `remove` operation does now. What has to wait goes into `progress.waiting`. */
export async function planRemoval(
  { moment, refs }: Operation & { type: "remove" },
  work: Work,
  run: InstanceRun,
) {
  const { session, progress, target, stored, found, turn } = work;
  const applied = progress.applied?.map(({ ref }) => ref) ?? [];
  const stale = without(progress.waiting ?? refs, applied);
  progress.waiting = stale;
  if (stale.length === 0) return { batches: [], failures: [] };
  const last = moment === "last";
  const planned =
    last && stale.some(holdsData)
      ? await session.peers.withUntouched(turn)
      : session.peers.of(turn);
  const unsure = moment === "own" && planned.some(({ objects }) => !objects);
  const waits = (ref: ObjectRef) => unsure || holdsData(ref) || planned.some((it) => it.wants(ref));
  const due = stale.filter((ref) => last || !waits(ref));
  const kept = unite(refsOf(found.sets), applied, without(pendingObjects(work), stale));
  const rules: RemovalRules = {
    cause: target.restoring ? "rollback" : session.goal.operation === "delete" ? "delete" : "prune",
    staying: target.render || target.undoes?.record ? [recordRef(turn), ...kept] : [],
    stayingUids: new Set(
      [
        ...kept.map((ref) => found.objects.peek(ref)),
        ...(progress.applied ?? []).map(({ live }) => live),
      ].map((it) => it?.metadata.uid),
    ),
    borrowed: borrowedBy(work),
    undoing: session.goal.operation === "undo",
    render: target.render,
    fromHelm: target.replaces !== undefined,
    planned,
    leaving: target.render ? [] : planned.filter(({ fate }) => fate === "deleted"),
    gone: session.gone,
    createdAt: stored.record?.createdAt,
  };
  const { steps, failures } = await phase(run, "reading the objects to remove", (run) =>
    readAndPlanRemoval(due, rules, run),
  );
  // The owner of a claim, such as a database's custom resource, waits as the claim would.
  const now = steps.filter((step) => last || step.op !== "delete" || !step.takes?.length);
  const decided = now.filter((step) => step.op !== "keep" || !step.undecided);
  progress.waiting = without(
    stale,
    decided.map(({ ref }) => ref),
  );
  // The instance's last turn looks at what is undecided once more, and reports it.
  const reported = target.render && turn.part !== "end" ? decided : now;
  return { batches: orderRemoval(reported, stored.state), failures };
}

/** The objects to give back rather than delete, by id. A rollback adds those that later revisions took over. */
export function borrowedBy({ target, stored }: Work): Map<string, TakenOver> {
  const { restoring, restored = 0, render, undoes } = target;
  const later = restoring && (restored || !render) ? bodiesFrom(stored, restored + 1) : [];
  const taken = [
    ...(undoes?.takenOver ?? []),
    ...later.flatMap((it) => it.takenOver),
    ...(stored.state.takenOver ?? []),
  ];
  return new Map(taken.map((it) => [inventoryId(it.ref), it]));
}

/** A note for a failure that an object about to be pruned may have caused. */
export function blockedNote(error: UserError, { turn, session, target }: Work): string[] {
  const text = [error.message, ...(error.notes ?? [])].join("\n");
  const isInUse = /already (allocated|defined|in use)|exceeded quota|webhook/.test(text);
  if (!target.render || (!isInUse && !hasCode(error, "WAIT_TIMEOUT", "WAIT_FAILED"))) return [];
  const deleted = session.turns.filter((it) => it.target && !it.target.render);
  const peers = session.peers.of(turn);
  const names = unite([turn, ...deleted].flatMap(removedBy))
    .filter((ref) => exclusiveKinds.test(ref.kind) || (isInUse && text.includes(ref.kind)))
    .filter((ref) => !holdsData(ref) && !peers.some((it) => it.wants(ref)))
    .map(formatRef);
  if (names.length === 0) return [];
  const named = `${names.slice(0, 5).join(", ")}${names.length > 5 ? " and more" : ""}`;
  return [
    `still to be pruned: ${named}; if a successor needs a port, host name or quota that is held there, run again with --prune-first`,
  ];
}
