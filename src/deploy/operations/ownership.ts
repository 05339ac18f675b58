import { controllerOf } from "../../adopt/controllers.js";
import { isReleaseLive, releaseOf } from "../../adopt/helm-release.js";
import { warning } from "../../base/context.js";
import {
  formatRef,
  isNamespace,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { firstFew, hasCode, UserError } from "../../base/errors.js";
import { isRefusal } from "../../kube/api/errors.js";
import { isOurEntry, managedFields } from "../../kube/fields/managed.js";
import type { ApplySet } from "../../render/types.js";
import {
  asOneOff,
  exportMarker,
  formatInstance,
  instanceId,
  type InstanceKey,
  isMarked,
  ownerOf,
  sameInstance,
  withMetadata,
} from "../../store/instance.js";
import { idsOf, inventoryId, looseIds, refsOf } from "../../store/inventory.js";
import { inServedScope, LiveObjects } from "../../store/live.js";
import {
  type InstanceRecord,
  listedIds,
  listedObjects,
  neverInstalled,
} from "../../store/record.js";
import { readRecord } from "../../store/records.js";
import { listRetained, retainedFor } from "../../store/retained.js";
import type { TakenOver } from "../../store/revision.js";
import type { Installed } from "../../store/state.js";
import type { Target } from "../goal.js";
import type { Peers } from "../peers.js";
import {
  adoptedAnnotation,
  isAdopted,
  isOurNamespace,
  isStorage,
  protectionOf,
} from "../removal/protection.js";
import type { InstanceRun } from "../types.js";
import { prepareSets } from "./objects.js";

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

type Claim =
  | { kind: "free" }
  | { kind: "shared" | "taken"; owner: InstanceKey }
  /** `holder` names the instance or the tool that has it. */
  | { kind: "refused"; holder: string };

/** Decides what to do about objects that another instance or tool has. */
export class Ownership {
  readonly #inventories = new Map<string, Promise<ReadonlySet<string> | "unreadable">>();
  readonly #releases = new Map<string, Promise<boolean>>();
  readonly #warned = new Set<string>();

  constructor(
    private readonly peers: Peers | undefined,
    /** What its record lists. No other tool counts as having those. */
    private readonly listed: ReadonlySet<string> = new Set(),
    /** What the instance's last completed run listed. It may go on sharing those, with a warning. */
    private readonly settled: ReadonlySet<string> = new Set(),
    /** The objects of shared sets, which it may apply whoever else does. */
    private readonly shared: ReadonlySet<string> = new Set(),
    /** The suspended HelmRelease whose release the instance takes over. */
    private readonly suspended?: string,
  ) {}

  async claim(ref: ObjectRef, live: KubeObject | undefined, run: InstanceRun): Promise<Claim> {
    const owner = ownerOf(live);
    const holder = live && !owner && (await this.#otherTool(ref, live, run));
    if (holder) return { kind: "refused", holder };
    if (!owner || sameInstance(owner, run.instance)) return { kind: "free" };
    const id = inventoryId(ref);
    const theirs = await this.#inventory(owner, run);
    const unlisted = theirs !== "unreadable" && !theirs.has(id);
    if (run.policy.overwriteOwnership || unlisted || (await this.peers?.givesUp(owner, ref))) {
      return { kind: "taken", owner };
    }
    if (this.shared.has(id)) return { kind: "shared", owner };
    if (!this.settled.has(id)) return { kind: "refused", holder: formatInstance(owner) };
    if (!this.#warned.has(id)) {
      this.#warned.add(id);
      run.emit(warning(`${formatRef(ref)} is shared with ${formatInstance(owner)}`));
    }
    return { kind: "shared", owner };
  }

  async #otherTool(ref: ObjectRef, live: KubeObject, run: InstanceRun) {
    const release = releaseOf(live);
    const isFree =
      run.policy.overwriteOwnership ||
      this.listed.has(inventoryId(ref)) ||
      live.metadata.annotations?.[exportMarker] !== undefined ||
      sameInstance(release, run.instance);
    if (isFree) return undefined;
    const controller = controllerOf(live);
    if (controller && controller === this.suspended) return undefined;
    // Another instance of the run may take the release over, and pass this object on.
    if (controller || !release || (await this.peers?.givesUp(release, ref))) return controller;
    const isLive = this.#releases.get(instanceId(release)) ?? isReleaseLive(release, run);
    this.#releases.set(instanceId(release), isLive);
    return (await isLive) && `the Helm release "${release.name}" in namespace ${release.namespace}`;
  }

  #inventory(owner: InstanceKey, run: InstanceRun) {
    const key = instanceId(owner);
    const inventory =
      this.#inventories.get(key) ??
      idsHeldBy(owner, run).catch((error: unknown) => {
        if (hasCode(error, "INSTANCE_NAME")) return new Set<string>();
        if (isRefusal(error, 403) || hasCode(error, "RECORD_UNREADABLE")) return "unreadable";
        throw error;
      });
    this.#inventories.set(key, inventory);
    return inventory;
  }
}

/** What an instance lists or retains. Once it is deleted, its data is free for a successor. */
async function idsHeldBy(owner: InstanceKey, run: InstanceRun): Promise<ReadonlySet<string>> {
  const record = await readRecord(owner, run);
  const retained = record ? await listRetained(owner, run) : [];
  return new Set([...listedIds(record), ...idsOf(retained)]);
}

export function objectsOwnedError(owned: readonly { ref: ObjectRef; holder: string }[]) {
  const [message = "", ...others] = owned.map(
    ({ ref, holder }) => `${formatRef(ref)} belongs to ${holder}`,
  );
  return new UserError({
    code: "OBJECT_OWNED",
    message: `ownership conflict: ${message}`,
    notes: firstFew(others),
    fix: "rename the object, or take it over with --overwrite-ownership",
  });
}

/** What is known before the first write. */
export interface CurrentState {
  sets: ApplySet[];
  /** Every object that the record lists. */
  listed: ObjectRef[];
  objects: LiveObjects;
  ownership: Ownership;
  takenOver: TakenOver[];
}

/**
 * Reads the objects that a run is about to apply, and refuses the run if one is another instance's
 * or out of the user's reach. Once the record listed such an object, it would count as shared, or
 * could never be deleted. `emptyNamespace` is known to hold nothing.
 */
export async function readCurrentState(
  input: {
    sets: readonly ApplySet[];
    stored: Installed;
    peers: Peers;
    emptyNamespace?: string;
    target?: Target;
  },
  run: InstanceRun,
): Promise<CurrentState> {
  const { emptyNamespace, target = {} } = input;
  const { record, state } = input.stored;
  const sets = await prepareSets(input.sets, run);
  const listed = await inServedScope(listedObjects(record), run);
  const settled = looseIds(record && !neverInstalled(record) ? record.inventory : []);
  const ownership = new Ownership(
    input.peers,
    idsOf(listed),
    settled,
    idsOf(refsOf(sets.filter(({ shared }) => shared))),
    target.replaces?.controller,
  );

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
  const takenOver: TakenOver[] = [];
  const noted = new Map(state.takenOver?.map((it) => [inventoryId(it.ref), it]));
  let rightsMayGrow = false;
  for (const set of sets) {
    for (const [index, object] of set.objects.entries()) {
      const ref = refOf(object);
      const failure = failures.get(inventoryId(ref));
      // An earlier set may fix any other failure, such as a webhook that is down.
      if (isRefusal(failure, 401, 403) && !rightsMayGrow) throw failure;
      const live = objects.peek(ref);
      const isLeft =
        set.shared && live && !run.policy.overwriteOwnership && isOtherToolsCrd(live, target, run);
      if (isLeft) set.objects[index] = asOneOff(object);
      if (!live || isLeft || isMarked(object, "one-off")) continue;
      if (target.releaseMissing && !known.has(inventoryId(ref))) requireNoRelease(live, run);
      const claim = await ownership.claim(ref, live, run);
      if (claim.kind === "refused") owned.push({ ref, holder: claim.holder });
      const owner = ownerOf(live);
      const ours = sameInstance(owner, run.instance) && known.has(inventoryId(ref));
      const madeForRecord = isNamespace(ref) && ref.name === emptyNamespace;
      if (live.metadata.deletionTimestamp) continue;
      if (claim.kind !== "shared" && !ours && !madeForRecord) {
        // A run that died between taking the fields and applying has noted what the object was.
        const halfTaken =
          !owner && managedFields(live).some(isOurEntry) && noted.get(inventoryId(ref));
        takenOver.push(halfTaken || { ref, owner, former: { ...live, status: undefined } });
      }
      // The object carries the annotation, so that it outlasts the record and any move between instances.
      const isStrangers =
        isStorage(ref) &&
        claim.kind === "taken" &&
        !input.peers.includes(claim.owner) &&
        !(target.bundle && target.bundle === (await retainedFor(claim.owner, run)));
      // A take-over may have retained Helm's claim, which has Helm's annotations until it is rendered.
      const wasHelms = isStorage(ref) && !known.has(inventoryId(ref)) && releaseOf(live);
      if (wasThereBefore(live) || isStrangers || wasHelms)
        set.objects[index] = withMetadata(object, "annotations", { [adoptedAnnotation]: "true" });
    }
    rightsMayGrow ||= set.objects.some(({ kind }) => kind.endsWith("RoleBinding"));
  }
  if (owned.length > 0) throw objectsOwnedError(owned);
  return { sets, listed, objects, ownership, takenOver };
}

/** A chart's `crds/` leaves alone what another tool has installed. Helm does not mark those of a release. */
function isOtherToolsCrd(live: KubeObject, { replaces }: Target, run: InstanceRun) {
  const isOurRelease = replaces && sameInstance(releaseOf(live) ?? run.instance, run.instance);
  const controller = controllerOf(live);
  return !ownerOf(live) && (!isOurRelease || (controller && controller !== replaces.controller));
}

/** Without its values and passwords, a chart would overwrite a release. An uninstall leaves what is protected. */
function requireNoRelease(live: KubeObject, { instance, policy }: InstanceRun): void {
  const isReleased = sameInstance(releaseOf(live), instance) && !ownerOf(live);
  if (!isReleased || policy.overwriteOwnership || protectionOf(live)) return;
  throw new UserError({
    code: "HELM_RELEASE",
    message: `${formatRef(refOf(live))} belongs to the Helm release "${instance.name}", which was not found or cannot be read`,
    notes: ["--from-helm reads Secrets and ConfigMaps, in every namespace that you may list"],
    fix: 'if it is elsewhere, give the values of "helm get values", and pass --overwrite-ownership',
  });
}

/** Whether it is a claim, volume or Namespace that no instance has created. */
function wasThereBefore(live: KubeObject): boolean {
  const ref = refOf(live);
  const lasts = isStorage(ref) || (isNamespace(ref) && !isOurNamespace(live));
  return lasts && (!ownerOf(live) || isAdopted(live));
}
