import { formatRef, type ObjectRef } from "../../base/data/object.js";
import { hasCode, type UserError } from "../../base/errors.js";
import { phase } from "../../store/context.js";
import { bodiesFrom } from "../../store/history.js";
import { type InstanceKey, ownerOf, sameInstance } from "../../store/instance.js";
import { among, inventoryId, refsOf, unite, without } from "../../store/inventory.js";
import { recordRef } from "../../store/record.js";
import { type ListChange, readRetained } from "../../store/retained.js";
import type { TakenOver } from "../../store/revision.js";
import type { Peer } from "../peers.js";
import { type Operation, removedBy } from "../plan.js";
import type { InstanceRun } from "../types.js";
import { pendingObjects, type Work } from "../work.js";
import { unlistedClaims } from "./leftovers.js";
import type { RemovalRules } from "./neighbours.js";
import { holdsData } from "./protection.js";
import { consentOf, deletesRetained } from "./retention.js";
import { orderRemoval, readAndPlanRemoval, type Removal } from "./rules.js";

/** Kinds that hold something of which there is only one, such as a port or a host name. */
const exclusiveKinds =
  /^(Deployment|StatefulSet|DaemonSet|ReplicaSet|Pod|Service|Ingress|Route|\w+WebhookConfiguration)$/;

/** What a removal changes in the list of retained objects. With an `heir`, `add` goes to its list. */
export type RetainedUpdate = ListChange & { heir?: InstanceKey };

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
  const last = moment === "last";
  const looksBack = last && !progress.retained;
  if (stale.length === 0 && !(looksBack && (deletesRetained(session) || !target.render)))
    return { batches: [], failures: [] };
  const before = looksBack
    ? await phase(run, "reading the retained objects", (run) =>
        readRetained(unite(found.listed, applied, stale), run),
      )
    : undefined;
  const earlier = before?.retained.map(({ ref }) => ref) ?? [];
  const planned =
    last && [...stale, ...earlier].some(holdsData)
      ? await session.peers.withUntouched(turn)
      : session.peers.of(turn);
  // The undo of a take-over gives objects back to Helm, and could not make a pruned one again.
  const unsure = moment === "own" && (target.replaces || planned.some(({ objects }) => !objects));
  const waits = (ref: ObjectRef) => unsure || holdsData(ref) || planned.some((it) => it.wants(ref));
  const due = stale.filter((ref) => last || !waits(ref));
  // An instance that renders a retained object takes it at its own turn.
  due.push(...earlier.filter((ref) => !planned.some((it) => it.wants(ref))));
  const [since] = [before?.since, stored.record?.createdAt].filter(Boolean).sort();
  const kept = unite(refsOf(found.sets), applied, without(pendingObjects(work), stale));
  const rules: RemovalRules = {
    cause: target.restoring ? "rollback" : session.goal.operation === "delete" ? "delete" : "prune",
    consent: consentOf(session, earlier),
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
    createdAt: since,
  };
  const { steps: judged, failures } = await phase(run, "reading the objects to remove", (run) =>
    readAndPlanRemoval(due, rules, run),
  );
  // The list follows the instance's objects, if it is deleted and another instance takes them.
  const takesOver = (it: Peer) =>
    it.fate === "applied" && found.listed.some((ref) => it.wants(ref));
  const heir = target.render || target.undoes ? undefined : planned.find(takesOver);
  const steps = judged.map((step): Removal => {
    if (step.op !== "keep") return step;
    const stays = rules.consent.earlier.has(inventoryId(step.ref)) && !step.handOver;
    const retained = step.retained ?? (stays ? {} : undefined);
    if (!retained) return step;
    const to = heir ?? run.instance;
    const handOver = sameInstance(ownerOf(step.live), to)
      ? step.handOver
      : { ...step.handOver, to };
    return { ...step, retained, handOver, undecided: undefined };
  });
  // The owner of a claim, such as a database's custom resource, waits as the claim would.
  const hasData = (it: Removal) =>
    it.op === "keep" ? it.retained : it.op === "delete" && it.takes?.[0];
  const now = steps.filter((step) => last || !hasData(step));
  const decided = now.filter((step) => step.op !== "keep" || !step.undecided);
  progress.waiting = without(
    stale,
    decided.map(({ ref }) => ref),
  );
  // The instance's last turn looks at what is undecided once more, and reports it.
  const reported = target.render && turn.part !== "end" ? decided : now;
  const batches = orderRemoval(reported, stored.state);
  const deleting = last && !target.render;
  batches.push(
    await phase(run, "looking for claims", (run) => unlistedClaims(reported, deleting, run)),
  );
  if (!last) return { batches, failures };

  const add = steps.flatMap((it) =>
    it.op === "keep" && it.retained ? { ref: it.ref, reason: it.reason, ...it.retained } : [],
  );
  const refsIn = (all: readonly { ref: ObjectRef }[]) => all.map(({ ref }) => ref);
  const known = [...(before?.outdated ?? []), ...among(earlier, refsIn(steps))];
  const drop = heir ? known : without(known, refsIn(add));
  progress.retained = [...(progress.retained ?? []), ...add];
  const bundle = target.bundle ?? stored.record?.bundle;
  return { batches, failures, list: { add, drop, heir, bundle, since } satisfies RetainedUpdate };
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
