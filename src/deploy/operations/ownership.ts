import { warning } from "../../base/context.js";
import { formatRef, type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { hasCode, UserError } from "../../base/errors.js";
import { isRefusal } from "../../kube/api/errors.js";
import type { ApplySet } from "../../render/types.js";
import type { InstanceRun } from "../../store/context.js";
import { formatInstance, isMarked, ownerOf, sameInstance } from "../../store/instance.js";
import { idsOf, inventoryId } from "../../store/inventory.js";
import { LiveObjects } from "../../store/live.js";
import { type InstanceRecord, listedObjects, neverInstalled } from "../../store/record.js";
import { readRecord } from "../../store/records.js";
import type { BundlePlan } from "../peers.js";
import { adoptedAnnotation, isAdopted, isStorage } from "../removal/protection.js";
import type { InstanceKey, RunEffects, RunOptions } from "../types.js";
import { inServedScope, isNamespace, prepareSets, refsOf } from "./objects.js";

/** Why a run for `bundle`, or for none, may not touch the instance. Undefined if it may. */
export function bundleConflict(record: InstanceRecord | undefined, bundle: string | undefined) {
  if (!record || record.bundle === bundle) return undefined;
  return record.bundle
    ? `instance "${record.name}" exists and is managed by another bundle "${record.bundle}"`
    : `instance "${record.name}" exists and is not managed by any bundle`;
}

export function bundleConflictError(conflicts: readonly string[]): UserError {
  const listed = conflicts.map((conflict) => (conflicts.length > 1 ? `${conflict}; ` : conflict));
  return new UserError({
    code: "INSTANCE_OWNED",
    message: `instance ownership conflict encountered. Conflict: ${listed.join("")}`,
    fix: "apply with --overwrite-ownership to take it over",
  });
}

/** The ids under which a record may mean its objects: one of them may have a stray namespace. */
export function listedIds(record: InstanceRecord | undefined): Set<string> {
  return idsOf(listedObjects(record).flatMap((ref) => [ref, { ...ref, namespace: "" }]));
}

export type Claim = { kind: "free" } | { kind: "shared" | "taken" | "refused"; owner: InstanceKey };

/** Decides what to do about objects that carry another instance's labels. */
export class Ownership {
  readonly #settled: ReadonlySet<string>;
  readonly #overwrite: boolean;
  readonly #plan: BundlePlan | undefined;
  readonly #inventories = new Map<string, Promise<ReadonlySet<string> | "unreadable">>();
  readonly #common = new Set<string>();
  readonly #warned = new Set<string>();

  /** `settled`: what the instance's last completed run listed. Only those can be shared. */
  constructor(settled: readonly ObjectRef[], overwrite: boolean, plan?: BundlePlan) {
    this.#plan = plan;
    this.#settled = idsOf(settled);
    this.#overwrite = overwrite;
  }

  /** Lets the run apply these objects whoever else does, as it may with a chart's CRDs. */
  share(refs: readonly ObjectRef[]): void {
    for (const ref of refs) this.#common.add(inventoryId(ref));
  }

  async claim(ref: ObjectRef, live: KubeObject | undefined, run: InstanceRun): Promise<Claim> {
    const owner = ownerOf(live);
    if (!owner || sameInstance(owner, run.instance)) return { kind: "free" };
    const id = inventoryId(ref);
    const theirs = await this.#inventory(owner, run);
    const unlisted = theirs !== "unreadable" && !theirs.has(id);
    if (this.#overwrite || unlisted || (await this.#plan?.givesUp(owner, ref))) {
      return { kind: "taken", owner };
    }
    if (this.#common.has(id)) return { kind: "shared", owner };
    if (!this.#settled.has(id)) return { kind: "refused", owner };
    if (!this.#warned.has(id)) {
      this.#warned.add(id);
      run.emit(warning(`${formatRef(ref)} is shared with ${formatInstance(owner)}`));
    }
    return { kind: "shared", owner };
  }

  #inventory(owner: InstanceKey, run: InstanceRun) {
    const key = `${owner.namespace}/${owner.name}`;
    const inventory =
      this.#inventories.get(key) ??
      readRecord(owner, run).then(listedIds, (error: unknown) => {
        if (hasCode(error, "INSTANCE_NAME")) return new Set<string>();
        if (isRefusal(error, 403) || hasCode(error, "RECORD_UNREADABLE")) return "unreadable";
        throw error;
      });
    this.#inventories.set(key, inventory);
    return inventory;
  }
}

export function objectsOwnedError(owned: readonly { ref: ObjectRef; owner: InstanceKey }[]) {
  const [message = "", ...others] = owned.map(
    ({ ref, owner }) => `${formatRef(ref)} belongs to ${formatInstance(owner)}`,
  );
  return new UserError({
    code: "OBJECT_OWNED",
    message: `ownership conflict: ${message}`,
    notes: firstFew(others),
    fix: "rename the object, or take it over with --overwrite-ownership",
  });
}

export function firstFew(lines: readonly string[], most = 10): string[] {
  const more = lines.length - most;
  return more > 0 ? [...lines.slice(0, most), `and ${more} more`] : [...lines];
}

/** What is known before the first write. */
export interface CurrentState {
  sets: ApplySet[];
  /** Every object that the record lists. */
  listed: ObjectRef[];
  objects: LiveObjects;
  ownership: Ownership;
  takenOver: RunEffects["takenOver"];
  /** The run is a rollback or an undo. */
  restoring: boolean;
}

/** A rollback leaves a chart's CRDs as they are, since stored resources may need the newer ones. */
function withSharedSets(sets: readonly ApplySet[], restoring: boolean): readonly ApplySet[] {
  const createOnly = (object: KubeObject) => {
    const annotations = { ...object.metadata.annotations, "action.timoni.sh/one-off": "enabled" };
    return { ...object, metadata: { ...object.metadata, annotations } };
  };
  return sets.map((set) =>
    restoring && set.shared ? { ...set, objects: set.objects.map(createOnly) } : set,
  );
}

/**
 * Reads the objects that a run is about to apply, and refuses the run if one is another instance's
 * or out of the user's reach. Once the record listed such an object, it would count as shared, or
 * could never be deleted. `emptyNamespace` is known to hold nothing.
 */
export async function readCurrentState(
  input: { sets: readonly ApplySet[]; record?: InstanceRecord; emptyNamespace?: string },
  options: RunOptions & { restored?: number; restoring?: boolean; plan?: BundlePlan },
  run: InstanceRun,
): Promise<CurrentState> {
  const { record, emptyNamespace } = input;
  const { overwriteOwnership = false, plan, restoring = options.restored !== undefined } = options;
  const sets = await prepareSets(withSharedSets(input.sets, restoring), run);
  const listed = await inServedScope(listedObjects(record), run);
  const settled = record && !neverInstalled(record) ? record.inventory : [];
  const ownership = new Ownership(await inServedScope(settled, run), overwriteOwnership, plan);
  ownership.share(refsOf(input.sets.filter(({ shared }) => shared)));

  const objects = new LiveObjects();
  const known = idsOf(listed);
  const wanted = refsOf(sets);
  for (const ref of wanted) if (ref.namespace === emptyNamespace) objects.set(ref, undefined);
  const failures = await objects.load(
    wanted.filter((ref) => !objects.has(ref)),
    run,
    known,
  );

  const owned = [];
  const takenOver: RunEffects["takenOver"] = [];
  let rightsMayGrow = false;
  for (const set of sets) {
    for (const [index, object] of set.objects.entries()) {
      const ref = refOf(object);
      const failure = failures.get(inventoryId(ref));
      // An earlier set may fix any other failure, such as a webhook that is down.
      if (isRefusal(failure, 401, 403) && !rightsMayGrow) throw failure;
      const live = objects.peek(ref);
      if (!live || isMarked(object, "one-off")) continue;
      const claim = await ownership.claim(ref, live, run);
      if (claim.kind === "refused") owned.push({ ref, owner: claim.owner });
      const owner = ownerOf(live);
      const ours = sameInstance(owner, run.instance) && known.has(inventoryId(ref));
      const madeForRecord = isNamespace(ref) && ref.name === emptyNamespace;
      if (live.metadata.deletionTimestamp) continue;
      if (claim.kind !== "shared" && !ours && !madeForRecord) {
        takenOver.push({ ref, owner, former: formerOf(live) });
      }
      if (isStorage(ref) && (!owner || isAdopted(live))) set.objects[index] = adopted(object);
    }
    rightsMayGrow ||= set.objects.some(({ kind }) => kind.endsWith("RoleBinding"));
  }
  if (owned.length > 0) throw objectsOwnedError(owned);
  return { sets, listed, objects, ownership, takenOver, restoring };
}

function formerOf({ status: _, ...object }: KubeObject): KubeObject {
  return object;
}

/** The object carries the mark, so that it outlasts the history and any move between instances. */
function adopted(object: KubeObject): KubeObject {
  const annotations = { ...object.metadata.annotations, [adoptedAnnotation]: "true" };
  return { ...object, metadata: { ...object.metadata, annotations } };
}
