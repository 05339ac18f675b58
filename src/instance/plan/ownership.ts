import { warning } from "../../base/context.js";
import { formatRef, type KubeObject, type ObjectRef } from "../../base/data/object.js";
import { hasCode, UserError } from "../../base/errors.js";
import { isRefusal } from "../../kube/api/errors.js";
import { formatInstance, ownerOf, sameInstance } from "../markers.js";
import type { InstanceRun } from "../run-context.js";
import { idsOf, inventoryId } from "../store/inventory.js";
import { type InstanceRecord, listedObjects } from "../store/record.js";
import { readRecord } from "../store/records.js";
import type { InstanceKey } from "../types.js";
import type { BundlePlan } from "./bundle-plan.js";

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
