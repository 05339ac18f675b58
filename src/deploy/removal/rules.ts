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
import type { State } from "../../store/state.js";
import { diffOf } from "../fields/compare.js";
import type { Change, InstanceRun } from "../types.js";
import { ContentsReader, nameObjects, ownerUids } from "./contents.js";
import { findUsers } from "./in-use.js";
import { findNeighbours, type Neighbours, type RemovalRules } from "./neighbours.js";
import { holds, holdsData, isAdopted, isContainer, isStorage, protectionOf } from "./protection.js";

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
  const alone = await spareUsed(
    found.map(({ ref, live }): Removal =>
      live ? judgeObject({ ref, live }, { ...rules, neighbours }, run) : { op: "gone", ref },
    ),
    rules,
    run,
  );

  const unread = refs.filter((ref) => !objects.has(ref));
  const reader = new ContentsReader(run);
  let steps = alone;
  // An object that stays for its contents keeps, in turn, the CRD and the Namespace that it is in.
  for (const containers of [false, true]) {
    const kept = steps.flatMap(({ op, ref }) => (op === "keep" ? [ref] : []));
    const going = steps.flatMap((step) => (step.op === "delete" ? [step.live.metadata.uid] : []));
    const staying = [...rules.staying, ...unread, ...kept];
    const facts = { ...rules, neighbours, reader, staying, going: new Set(going) };
    steps = await mapConcurrently(steps, 4, async (step): Promise<Removal> => {
      if (step.op !== "delete" || isContainer(step.ref) !== containers) return step;
      const { ref, live } = step;
      const { keep, takes } = await judgeContents(live, facts, run);
      return keep ? { op: "keep", ref, live, reason: keep } : { ...step, takes };
    });
  }
  return { steps, failures: [...failures.values()] };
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
    if (returnable) return keep(thereBefore, { handOver: { to: lender, former } });
    // The instance that had it has given it up since. Only an apply or a delete may end it.
    if (rules.cause === "rollback" && !sharer) return keep(thereBefore, { handOver: { former } });
  }
  if (sharer) return keep(`${formatInstance(sharer)} lists it too`, { handOver: { to: sharer } });

  const { hooks = [], madeOnce = [] } = rules.render ?? {};
  if (looseIds(hooks.map(({ object }) => refOf(object))).has(inventoryId(ref)))
    return keep("it has become a hook", { handOver: {} });
  if (idsOf(madeOnce).has(inventoryId(ref)))
    return keep("its source renders it only the first time", { undecided: true });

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
  switch (step.op) {
    case "gone":
      return { ref, action: "deleted", absent: true };
    case "keep":
      return { ref, action: "skipped", reason: step.reason };
    case "delete": {
      const { takes = [], unless } = step;
      const remarks = [
        takes.length > 0 && `with it go ${nameObjects(takes)}`,
        unless && `unless ${formatInstance(unless)}, which cannot be previewed, renders it`,
      ];
      const reason = remarks.filter(Boolean).join("; ");
      return {
        ref,
        action: "deleted",
        ...(reason && { reason }),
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
  /** The UIDs of the objects that this removal deletes. */
  going: ReadonlySet<string | undefined>;
}

/** Looks at what would go with an object: `keep` says why it must stay, else `takes` is what goes. */
async function judgeContents(
  live: KubeObject,
  facts: Facts,
  run: InstanceRun,
): Promise<{ keep?: string; takes?: KubeObject[] }> {
  const ref = refOf(live);
  const listed = isContainer(ref) && listedInside(live, facts);
  if (listed) return { keep: `${listed} would go with it` };
  const { objects, unknown } = await facts.reader.of(live);
  if (unknown) return { keep: unknown };

  const others = objects.filter((it) => !facts.going.has(it.metadata.uid));
  for (const object of others) {
    const release = isNamespace(ref) && !ownerOf(object) && releaseOf(object);
    const why =
      whyProtected(object, facts) ?? (release && `the Helm release "${release.name}" has it`);
    if (why) return { keep: `${formatRef(refOf(object))} would go with it, and ${why}` };
  }
  const strangers = others.filter((it) => !leavesToo(it, facts, run));
  const inside = new Set(objects.map(({ metadata }) => metadata.uid));
  // An object with an owner, such as a Pod, is that owner's concern.
  const foreign = strangers.filter((it) =>
    isNamespace(ref)
      ? ownerUids(it).length === 0
      : !ownerUids(it).some((uid) => facts.going.has(uid) || inside.has(uid)),
  );
  if (isStorage(ref) && strangers.length > 0) {
    return { keep: `${nameObjects(strangers)} is bound to it` };
  }
  if (foreign.length > 0 && facts.cause !== "delete") {
    return { keep: `${nameObjects(foreign, 3)} would go with it` };
  }
  const named = new Set(foreign);
  return { takes: strangers.filter((it) => named.has(it) || isStorage(refOf(it))) };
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
