import { mapConcurrently, once } from "../base/concurrency.js";
import { type KubeObject, type ObjectRef, refOf } from "../base/data/object.js";
import { objectsOf, type Render } from "../render/types.js";
import { instanceId, type InstanceKey, sameInstance } from "../store/instance.js";
import { inventoryId, looseIds } from "../store/inventory.js";
import type { Goal, Target } from "./goal.js";

/** What one instance will have once the run is complete. */
export interface Peer extends InstanceKey {
  /** `untouched`: it is in the bundle, but this run leaves it out. */
  fate: "applied" | "deleted" | "untouched";
  /** Undefined if it cannot be rendered yet. */
  objects?: readonly KubeObject[];
  wants(ref: ObjectRef): boolean;
}

/** What each instance of a goal wants, so that one's turn can tell a move from a conflict or a deletion. */
export class Peers {
  readonly #members = new Map<string, Peer>();
  readonly #untouched = new Map<string, () => Promise<Peer>>();

  constructor({ members, bundle }: Goal) {
    for (const member of members) this.set(member, member.target);
    for (const other of bundle?.untouched ?? []) {
      const read = async () => peerOf(other, "untouched", await other.render());
      this.#untouched.set(instanceId(other), once(read));
    }
  }

  set(key: InstanceKey, target: Target | undefined): void {
    const fate = target && !target.render ? "deleted" : "applied";
    this.#members.set(
      instanceId(key),
      peerOf(key, fate, target && (target.render ?? { sets: [] })),
    );
  }

  all(): Peer[] {
    return [...this.#members.values()];
  }

  includes(key: InstanceKey): boolean {
    return this.#members.has(instanceId(key)) || this.#untouched.has(instanceId(key));
  }

  /** The other instances of the run. */
  of(self: InstanceKey): Peer[] {
    return this.all().filter((it) => !sameInstance(it, self));
  }

  /** Also those that the run leaves out, which costs their renders. */
  async withUntouched(self: InstanceKey): Promise<Peer[]> {
    const untouched = await mapConcurrently([...this.#untouched.values()], 1, (read) => read());
    return [...this.of(self), ...untouched];
  }

  /** Whether `owner` gives the object up. One that the run will render later is taken to do so. */
  async givesUp(owner: InstanceKey, ref: ObjectRef): Promise<boolean> {
    const id = instanceId(owner);
    const peer = this.#members.get(id) ?? (await this.#untouched.get(id)?.());
    return peer?.objects ? !peer.wants(ref) : peer?.fate === "applied";
  }
}

function peerOf(
  { name, namespace }: InstanceKey,
  fate: Peer["fate"],
  render?: Pick<Render, "sets" | "madeOnce">,
): Peer {
  const objects = render && objectsOf({ sets: render.sets });
  const ids = once(() => looseIds([...(objects?.map(refOf) ?? []), ...(render?.madeOnce ?? [])]));
  return { name, namespace, fate, objects, wants: (ref) => ids().has(inventoryId(ref)) };
}
