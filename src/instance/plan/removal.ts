import { groupBy } from "../../base/data/collections.js";
import {
  compareRefs,
  formatRef,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import type { ApplySet } from "../../render/types.js";
import { formatInstance, ownerOf, sameInstance } from "../markers.js";
import type { InstanceRun } from "../run-context.js";
import { inventoryId } from "../store/inventory.js";
import type { Change, InstanceKey } from "../types.js";
import { diffOf } from "./compare.js";
import { holds, isContainer, isNamespace } from "./desired.js";
import { LiveObjects } from "./live.js";
import { type DeletedTogether, findNeighbours, type Neighbours } from "./neighbours.js";
import { protectionOf } from "./protection.js";

export type Removal =
  | { op: "gone"; ref: ObjectRef; live?: never }
  | { op: "delete"; ref: ObjectRef; live: KubeObject }
  /** With `handOver`, its owner labels change: to `to`, or to none. */
  | {
      op: "keep";
      ref: ObjectRef;
      live: KubeObject;
      reason: string;
      handOver?: { to?: InstanceKey };
    };

export interface RemovalRules extends DeletedTogether {
  instance: InstanceKey;
  /** What stays on the cluster. Nothing that holds one of these is deleted. */
  staying: readonly ObjectRef[];
  /** One object can be served under two groups, and so have two ids. */
  stayingUids?: ReadonlySet<string | undefined>;
  /** Objects to give back rather than delete, by id, each with its earlier owner. */
  borrowed?: ReadonlyMap<string, InstanceKey | undefined>;
}

function planRemoval(
  found: readonly { ref: ObjectRef; live?: KubeObject }[],
  { instance, staying, stayingUids, borrowed }: RemovalRules,
  { sharers, tenants, contents }: Neighbours,
): Removal[] {
  const alone = found.map(({ ref, live }): Removal => {
    if (!live) return { op: "gone", ref };
    const id = inventoryId(ref);
    const keep = (reason: string, handOver?: { to?: InstanceKey }): Removal => {
      return { op: "keep", ref, live, reason, handOver };
    };
    const [owner, sharer] = [ownerOf(live), sharers.get(id)];
    if (stayingUids?.has(live.metadata.uid)) return keep("it is still in use");
    if (!owner) return keep("it does not have this instance's labels");
    if (!sameInstance(owner, instance)) return keep(`it belongs to ${formatInstance(owner)}`);
    if (borrowed?.has(id)) return keep("it was there before the run", { to: borrowed.get(id) });
    if (sharer) return keep(`${formatInstance(sharer)} lists it too`, { to: sharer });
    const protection = protectionOf(live);
    return protection ? keep(protection) : { op: "delete", ref, live };
  });
  const survivors = [...staying, ...alone.flatMap(({ op, ref }) => (op === "keep" ? [ref] : []))];
  return alone.map((step) => {
    if (step.op !== "delete" || !isContainer(step.ref)) return step;
    const tenant = isNamespace(step.ref) && tenants.get(step.ref.name);
    const held = survivors.find(holds(step.live));
    const theirs = contents.get(inventoryId(step.ref));
    const what =
      (tenant && formatInstance(tenant)) ||
      (held && formatRef(held)) ||
      (theirs && `${formatRef(theirs.ref)} of ${formatInstance(theirs.owner)}`);
    return what ? { ...step, op: "keep", reason: `${what} would go with it` } : step;
  });
}

/** Reads the objects afresh and plans their removal. Objects that cannot be read are in `failures`. */
export async function readAndPlanRemoval(
  refs: readonly ObjectRef[],
  rules: RemovalRules,
  run: InstanceRun,
) {
  const objects = new LiveObjects();
  const failures = await objects.load(refs, run);
  const found = refs
    .filter((ref) => objects.has(ref))
    .map((ref) => ({ ref, live: objects.peek(ref) }));
  const ours = found.flatMap(({ live }) =>
    live && sameInstance(ownerOf(live), run.instance) ? [live] : [],
  );
  const neighbours = await findNeighbours(ours, rules, run);
  const unread = refs.filter((ref) => !objects.has(ref));
  const steps = planRemoval(
    found,
    { ...rules, staying: [...rules.staying, ...unread] },
    neighbours,
  );
  return { steps, failures: [...failures.values()] };
}

/**
 * Batches in the order of deletion: the apply sets backwards, each in reverse kind order. `renders`
 * run from the oldest to the newest. An object of no known set counts as one of the first.
 */
export function orderRemoval<T extends { ref: ObjectRef }>(
  steps: readonly T[],
  renders: readonly { sets: readonly ApplySet[] }[],
): T[][] {
  const places = new Map<string, number>();
  for (const { sets } of renders) {
    // An object in two sets is needed from the first one on.
    for (const [place, { objects }] of [...sets.entries()].reverse()) {
      for (const ref of objects.map(refOf)) {
        places.set(inventoryId(ref), place).set(inventoryId({ ...ref, namespace: "" }), place);
      }
    }
  }
  const placeOf = ({ ref }: T) => places.get(inventoryId(ref)) ?? 0;
  const sorted = steps.toSorted((a, b) => placeOf(b) - placeOf(a) || compareRefs(b.ref, a.ref));
  return groupBy(sorted, placeOf);
}

export function removalChange(step: Removal, diff = false): Change {
  const { ref } = step;
  switch (step.op) {
    case "gone":
      return { ref, action: "deleted", absent: true };
    case "keep":
      return { ref, action: "skipped", reason: step.reason };
    case "delete":
      return { ref, action: "deleted", ...(diff && { diff: diffOf(step.live) }) };
  }
}
