import { once } from "../base/concurrency.js";
import type { ObjectRef } from "../base/data/object.js";
import { idsOf, inventoryId } from "../store/inventory.js";
import type { InstanceKey } from "./types.js";

/** What one instance will have once its bundle's run is complete. */
export interface Peer extends InstanceKey {
  /** `untouched`: it is in the bundle, but this run leaves it out. */
  fate: "applied" | "deleted" | "untouched";
  /** Undefined if it cannot be rendered yet. */
  objects?: readonly ObjectRef[];
  wants(ref: ObjectRef): boolean;
}

type Objects = readonly ObjectRef[] | undefined;

/**
 * What each instance of a bundle wants, so that one instance's run can tell a move from a conflict
 * or a deletion. A preview and a real run use the same plan.
 */
export class BundlePlan {
  /** What the instances that the run deletes have now. */
  readonly dropped: ObjectRef[] = [];
  readonly #instances = new Map<string, { fate: Peer["fate"]; read: () => Promise<Peer> }>();

  /** `objects` may be a function, which is called only if an object's fate depends on it. */
  set(
    { name, namespace }: InstanceKey,
    fate: "applied" | "untouched",
    objects: readonly ObjectRef[] | (() => Promise<Objects>),
  ): void {
    const read = async () =>
      planned({ name, namespace, fate }, typeof objects === "function" ? await objects() : objects);
    this.#instances.set(`${namespace}/${name}`, { fate, read: once(read) });
  }

  delete({ name, namespace }: InstanceKey, listed: readonly ObjectRef[]): void {
    const instance = planned({ name, namespace, fate: "deleted" }, []);
    this.#instances.set(`${namespace}/${name}`, {
      fate: "deleted",
      read: () => Promise.resolve(instance),
    });
    this.dropped.push(...listed);
  }

  /** Whether `owner` gives the object up. One that the run will render later is taken to do so. */
  async givesUp({ name, namespace }: InstanceKey, ref: ObjectRef): Promise<boolean> {
    const instance = await this.#instances.get(`${namespace}/${name}`)?.read();
    if (!instance) return false;
    return instance.objects ? !instance.wants(ref) : instance.fate === "applied";
  }

  /** The instances of the run. `untouched` adds those that it leaves out, which costs their renders. */
  async instances({ untouched = false } = {}): Promise<Peer[]> {
    const all: Peer[] = [];
    for (const { fate, read } of this.#instances.values()) {
      if (untouched || fate !== "untouched") all.push(await read());
    }
    return all;
  }
}

function planned(instance: Omit<Peer, "wants">, objects: Objects): Peer {
  // A render may give a namespace to an object whose kind has none.
  const ids = idsOf((objects ?? []).flatMap((ref) => [ref, { ...ref, namespace: "" }]));
  return { ...instance, objects, wants: (ref) => ids.has(inventoryId(ref)) };
}
