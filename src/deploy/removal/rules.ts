import { releaseOf } from "../../adopt/helm-release.js";
import { mapConcurrently } from "../../base/concurrency.js";
import { groupBy } from "../../base/data/collections.js";
import {
  compareRefs,
  formatRef,
  isNamespace,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { isOurEntry, managedFields } from "../../kube/fields/managed.js";
import { objectsOf } from "../../render/types.js";
import {
  formatInstance,
  hookLabel,
  type InstanceKey,
  ownerOf,
  sameInstance,
} from "../../store/instance.js";
import { idsOf, inventoryId, looseIds } from "../../store/inventory.js";
import { loadListed } from "../../store/live.js";
import { retainedRef } from "../../store/retained.js";
import type { State } from "../../store/state.js";
import { diffOf } from "../fields/compare.js";
import type { Change, InstanceRun } from "../types.js";
import { ContentsReader, nameObjects, ownerUids } from "./contents.js";
import { findUsers } from "./in-use.js";
import { findNeighbours, type Neighbours, type RemovalRules } from "./neighbours.js";
import {
  holds,
  holdsData,
  isAdopted,
  isContainer,
  isStorage,
  mayHoldData,
  protectionOf,
} from "./protection.js";
import { whyRetained } from "./retention.js";

export type Removal =
  | { op: "gone"; ref: ObjectRef; live?: never }
  | {
      op: "delete";
      ref: ObjectRef;
      live: KubeObject;
      /** What the cluster deletes with it, and is not deleted in its own right. */
      takes?: KubeObject[];
      /** An instance that a preview cannot render, and that may yet want it. */
      unless?: InstanceKey;
    }
  | {
      op: "keep";
      ref: ObjectRef;
      live: KubeObject;
      reason: string;
      /** Its owner labels change: to `to`, or to none. With `former`, its content goes back too. */
      handOver?: { to?: InstanceKey; former?: KubeObject };
      /** It stays in the record, for a later run to decide. */
      undecided?: true;
      /** It goes on the list of retained objects. `--delete-data` would delete it if it is `deletable`. */
      retained?: { deletable?: true };
      unless?: InstanceKey;
    };

/**
 * The one rule for removal: reads the objects afresh, and decides for each whether it may go and
 * what goes with it. Objects that cannot be read are in `failures`.
 */
export async function readAndPlanRemoval(
  refs: readonly ObjectRef[],
  rules: RemovalRules,
  run: InstanceRun,
) {
  const { objects, failures, ...listed } = await loadListed(refs, run);
  const found = listed.refs
    .filter((ref) => objects.has(ref))
    .map((ref) => ({ ref, live: objects.peek(ref) }));
  const ours = found.flatMap(({ live }) =>
    live && sameInstance(ownerNow(live, rules, run), run.instance) ? [live] : [],
  );
  const neighbours = await findNeighbours(ours, rules, run);
  let steps = found.map(({ ref, live }): Removal =>
    live ? judgeObject({ ref, live }, { ...rules, neighbours }, run) : { op: "gone", ref },
  );

  const unread = refs.filter((ref) => !objects.has(ref));
  const reader = new ContentsReader(run);
  // An object that stays keeps, in turn, its volume, its CRD and the Namespace that it is in.
  for (const round of [0, 1, 2]) {
    if (round === 1) steps = await spareUsed(steps, rules, run);
    const kept = steps.filter((it) => it.op === "keep");
    const uids = (all: Removal[]) => new Set(all.map(({ live }) => live?.metadata.uid));
    const retained = kept.filter((it) => it.retained);
    const facts = {
      ...rules,
      ...{ neighbours, reader, retained: uids(retained) },
      staying: [...rules.staying, ...unread, ...kept.flatMap((it) => (it.retained ? [] : it.ref))],
      going: uids([...steps.filter(({ op }) => op === "delete"), ...retained]),
    };
    steps = await mapConcurrently(steps, 4, async (step) =>
      step.op === "delete" && roundOf(step.ref) === round ? judgeContents(step, facts, run) : step,
    );
  }
  return { steps, failures: [...failures.values()] };
}

function roundOf(ref: ObjectRef): number {
  return isNamespace(ref) ? 2 : Number(isContainer(ref) || ref.kind === "PersistentVolume");
}

/** What an unfinished Job or Pod names stays until a later run. */
async function spareUsed(
  steps: Removal[],
  { render, planned = [] }: RemovalRules,
  run: InstanceRun,
) {
  if (!render) return steps;
  const going = steps.flatMap(({ op, ref }) => (op === "delete" ? ref : []));
  const peers = planned.filter(({ fate }) => fate === "applied");
  const rendered = [...objectsOf(render), ...peers.flatMap(({ objects = [] }) => objects)];
  const users = await findUsers(going, { rendered, removed: going }, run);
  return steps.map((step): Removal => {
    const user = users.get(inventoryId(step.ref));
    if (!user || step.op !== "delete") return step;
    return {
      op: "keep",
      ref: step.ref,
      live: step.live,
      reason: `${formatRef(user)} still uses it`,
      undecided: true,
    };
  });
}

/** An instance that is gone by now has passed its shared objects on. */
function ownerNow(live: KubeObject, { gone, fromHelm }: RemovalRules, run: InstanceRun) {
  const owner = ownerOf(live) ?? (fromHelm ? releaseOf(live) : undefined);
  return owner && gone?.some((it) => sameInstance(it, owner)) ? run.instance : owner;
}

/** Decides by the object alone, without what is in it. */
function judgeObject(
  { ref, live }: { ref: ObjectRef; live: KubeObject },
  rules: RemovalRules & { neighbours: Neighbours },
  run: InstanceRun,
): Removal {
  type Keep = Extract<Removal, { op: "keep" }>;
  const keep = (reason: string, more?: Partial<Keep>): Keep => {
    return { op: "keep", ref, live, reason, ...more };
  };
  const { planned = [], neighbours } = rules;
  const owner = ownerNow(live, rules, run);
  const isOurs = sameInstance(owner, run.instance);
  const borrowed = rules.borrowed?.get(inventoryId(ref));
  const sharer = neighbours.sharers.get(inventoryId(ref));
  const thereBefore = "released, since it was there before";

  if (rules.stayingUids?.has(live.metadata.uid)) return keep("it is still in use");
  const heir = planned.find((it) => it.fate === "applied" && it.wants(ref));
  if (heir && owner) {
    return keep(`handed over to ${formatInstance(heir)}`, isOurs ? { handOver: { to: heir } } : {});
  }
  if (!owner) {
    // A take-over that was stopped between its two writes has changed the field managers only.
    const begun = borrowed?.former && managedFields(live).some(isOurEntry);
    if (begun) return keep(thereBefore, { handOver: { former: borrowed.former } });
    return keep("it does not have this instance's labels");
  }
  if (!isOurs) return keep(`it belongs to ${formatInstance(owner)}`);
  if (borrowed) {
    const { owner: lender, former } = borrowed;
    const undone = rules.undoing ? planned.filter(({ fate }) => fate === "applied") : [];
    const returnable =
      !lender || [sharer, run.instance, ...undone].some((it) => sameInstance(it, lender));
    // The instance that had it has given it up since. Only an apply or a delete may end it.
    const isSpared = !returnable && rules.cause === "rollback" && !sharer;
    const hadLeft = isSpared || sameInstance(lender, run.instance);
    if (hadLeft && mayHoldData(live) && !protectionOf(former ?? live) && !isAdopted(live)) {
      // It had been retained when the run rendered it, so it is retained again.
      const isAsked = holdsData(ref) && rules.consent.deleteData && !rules.undoing && !isSpared;
      const retained = { deletable: protectionOf(live) ? undefined : (true as const) };
      const handOver = holdsData(ref) ? undefined : { to: run.instance, former };
      if (!isAsked) return keep("an earlier run retained it", { retained, handOver });
    } else if (isSpared && isAdopted(live) && !rules.undoing) {
      return keep("a deleted instance had left it", { retained: {} });
    } else if (returnable || isSpared) {
      // After an undo, a deleted instance still lists what it had retained.
      const to = returnable || isAdopted(live) ? lender : undefined;
      return keep(thereBefore, { handOver: { to, former } });
    }
  }
  if (sharer) return keep(`${formatInstance(sharer)} lists it too`, { handOver: { to: sharer } });

  const { hooks = [], madeOnce = [] } = rules.render ?? {};
  if (looseIds(hooks.map(({ object }) => refOf(object))).has(inventoryId(ref)))
    return keep("it has become a hook", { handOver: {} });
  if (idsOf(madeOnce).has(inventoryId(ref))) {
    // Helm has made it, and a later delete must know it for the instance's.
    const handOver = ownerOf(live) || holdsData(ref) ? undefined : { to: run.instance };
    return keep("its source renders it only the first time", { undecided: true, handOver });
  }

  const unknown = planned.filter(({ objects }) => !objects);
  const leftOut = [...planned.filter((it) => it.wants(ref)), ...(holdsData(ref) ? unknown : [])];
  const later = leftOut.find(({ fate }) => fate === "untouched");
  if (later) {
    const reason = `${formatInstance(later)}, which this run leaves out, may want it`;
    return keep(reason, { undecided: true });
  }
  const protection = protectionOf(live);
  if (protection) return keep(protection);
  if (isAdopted(live)) return keep(thereBefore, { handOver: {} });
  return { op: "delete", ref, live, unless: unknown.find(({ fate }) => fate === "applied") };
}

/**
 * Batches in the order of deletion: the apply sets backwards, each in reverse kind order. An object
 * in two sets is needed from the first one on, and one of no known set counts as one of the first.
 */
export function orderRemoval(steps: readonly Removal[], { laterSets = [] }: State): Removal[][] {
  const withoutNamespace = (id: string) => id.slice(id.indexOf("_"));
  const entries = laterSets.flatMap((ids, at) =>
    ids.flatMap((id) => [id, withoutNamespace(id)].map((it) => [it, at + 1] as const)),
  );
  const places = new Map(entries.reverse());
  const placeOf = ({ ref }: Removal) => places.get(inventoryId(ref)) ?? 0;
  return groupBy(
    steps.toSorted((a, b) => placeOf(b) - placeOf(a) || compareRefs(b.ref, a.ref)),
    placeOf,
  );
}

export function removalChange(step: Removal, diff = false): Change {
  const { ref } = step;
  const wanter = step.op !== "gone" && step.unless;
  const unless =
    wanter && `unless ${formatInstance(wanter)}, which cannot be previewed, renders it`;
  switch (step.op) {
    case "gone":
      return { ref, action: "deleted", absent: true };
    case "keep": {
      if (!step.retained) return { ref, action: "skipped", reason: step.reason };
      const reason = [`retained, since ${step.reason}`, unless].filter(Boolean).join("; ");
      return { ref, action: "skipped", reason, retained: true };
    }
    case "delete": {
      const { takes = [] } = step;
      const remarks = [takes.length > 0 && `with it go ${nameObjects(takes)}`, unless];
      const reason = remarks.filter(Boolean).join("; ");
      return {
        ref,
        action: "deleted",
        ...(reason && { reason }),
        ...((isStorage(ref) || takes.length > 0) && { losesData: true }),
        ...(diff && { diff: diffOf(step.live) }),
      };
    }
  }
}

/** Whether carrying the step out writes to the cluster. */
export function writes(step: Removal): boolean {
  return step.op === "delete" || (step.op === "keep" && step.handOver !== undefined);
}

interface Facts extends RemovalRules {
  neighbours: Neighbours;
  reader: ContentsReader;
  /** The UIDs of the objects that this removal deletes or retains, and of the latter alone. */
  going: ReadonlySet<string | undefined>;
  retained: ReadonlySet<string | undefined>;
}

/** Looks at the object's data, and at what would go with it. */
async function judgeContents(
  step: Removal & { op: "delete" },
  facts: Facts,
  run: InstanceRun,
): Promise<Removal> {
  const { ref, live, unless } = step;
  const { consent, retained } = facts;
  const keep = (reason: string, retained?: { deletable?: true }): Removal => {
    return { op: "keep", ref, live, reason, retained, unless };
  };
  const listed = isContainer(ref) && listedInside(live, facts);
  if (listed) return keep(`${listed} would go with it`);
  const { objects: found, unknown } = await facts.reader.of(live);
  if (unknown && holdsData(ref)) return keep(unknown, {});
  if (unknown && !consent.covers(ref)) return keep(unknown, { deletable: true });
  const list = inventoryId(retainedRef(run.instance));
  const objects = found.filter((it) => inventoryId(refOf(it)) !== list);

  const others = objects.filter((it) => !facts.going.has(it.metadata.uid));
  for (const object of others) {
    const owner = ownerOf(object);
    const release = isContainer(ref) && !owner && releaseOf(object);
    const why =
      whyProtected(object, facts) ?? (release && `the Helm release "${release.name}" has it`);
    const taken = `${formatRef(refOf(object))} would go with it`;
    if (why && holdsData(ref)) return keep(`${taken}, and ${why}`);
    // The owner of such a claim may be a running workload, which must not be lost track of.
    const way =
      ref.kind === "StatefulSet" ? "with whenDeleted: Retain" : "without that ownerReference";
    if (why) return keep(`${taken}, and ${why}; ${way} it could go`, {});
    if (facts.stayingUids?.has(object.metadata.uid)) return keep(taken);
    // An operator may copy a resource's labels to the objects that it owns.
    if (!owner || sameInstance(owner, run.instance) || ownerUids(object)[0]) continue;
    if (!leavesToo(object, facts, run))
      return keep(`${taken}, and ${formatInstance(owner)} has it`, {});
  }
  const strangers = others.filter((it) => !leavesToo(it, facts, run));
  const inside = new Set(objects.map(({ metadata }) => metadata.uid));
  // An object with an owner, such as a Pod, is that owner's concern.
  const foreign = strangers.filter((it) =>
    isNamespace(ref)
      ? ownerUids(it).length === 0
      : !ownerUids(it).some((uid) => facts.going.has(uid) || inside.has(uid)),
  );
  if (isStorage(ref) && strangers.length > 0)
    return keep(`${nameObjects(strangers)} is bound to it`);
  const named = new Set(foreign);
  const takes = strangers.filter((it) => named.has(it) || isStorage(refOf(it)));
  const situation = {
    consent,
    retained,
    contents: objects,
    takes,
    deleting: facts.cause === "delete",
  };
  const holdsList = isNamespace(ref) && ref.name === run.instance.namespace && retained.size > 0;
  const why = whyRetained(live, { ...situation, holdsList });
  return why && !live.metadata.deletionTimestamp
    ? keep(why, { deletable: true })
    : { ...step, takes };
}

/** Something in a Namespace or CRD that this instance or another one still lists. */
function listedInside(container: KubeObject, { staying, neighbours }: Facts) {
  const ref = refOf(container);
  const tenant = isNamespace(ref) && neighbours.tenants.get(ref.name);
  const held = staying.find(holds(container));
  const theirs = neighbours.contents.get(inventoryId(ref));
  return (
    (tenant && formatInstance(tenant)) ||
    (held && formatRef(held)) ||
    (theirs && `${formatRef(theirs.ref)} of ${formatInstance(theirs.owner)}`)
  );
}

function whyProtected(object: KubeObject, { createdAt = "" }: Facts): string | undefined {
  const older =
    isStorage(refOf(object)) &&
    !ownerOf(object) &&
    (object.metadata.creationTimestamp ?? "") < createdAt;
  return protectionOf(object) ?? (older || isAdopted(object) ? "it was there before" : undefined);
}

/** Whether the same command deletes the object, or has by now if this is a preview. */
function leavesToo(object: KubeObject, facts: Facts, { instance }: InstanceRun): boolean {
  const owner = ownerOf(object);
  if (isStorage(refOf(object)) && !owner) return false;
  if (!owner) return object.metadata.labels?.[hookLabel] !== undefined;
  const { leaving = [], gone = [], planned = [] } = facts;
  // What an instance of the run still wants has kept the Namespace or CRD before this is asked.
  const stale = planned.filter((it) => it.fate !== "untouched" && !it.wants(refOf(object)));
  const instances = [...leaving, ...gone, ...stale];
  return !sameInstance(owner, instance) && instances.some((it) => sameInstance(it, owner));
}
