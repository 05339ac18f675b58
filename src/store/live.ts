import { mapConcurrently } from "../base/concurrency.js";
import { groupBy } from "../base/data/collections.js";
import {
  apiVersionOf,
  kindKey,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../base/data/object.js";
import type { UserError } from "../base/errors.js";
import { tolerate } from "../kube/api/errors.js";
import { inventoryId } from "../store/inventory.js";
import { parallelRequests, type ReadContext, type StoreContext, unlessItFails } from "./context.js";
import { ownerSelector } from "./instance.js";
import { unite } from "./inventory.js";

/** From this many of a kind in a namespace, one list is cheaper than a read of each. */
const worthListing = 8;

/** What discovery knows of the kind, at the version of `ref` or else at one that is served. */
async function servedKind(ref: ObjectRef, { cluster, signal }: ReadContext) {
  return (await cluster.resource(ref, { signal })) ?? cluster.preferredResource(ref, { signal });
}

/** Undefined while the kind is not served, or its API is down; the first request for it will say. */
export async function isNamespaced(ref: ObjectRef, context: ReadContext) {
  return (await unlessItFails(servedKind(ref, context), context))?.namespaced;
}

/** Stored entries without the stray namespace that Go Timoni may have recorded. */
export async function inServedScope(refs: readonly ObjectRef[], context: ReadContext) {
  const scoped = refs.map(async (ref) =>
    ref.namespace && (await isNamespaced(ref, context)) === false ? { ...ref, namespace: "" } : ref,
  );
  return unite(await Promise.all(scoped));
}

/** What a run has seen of the cluster's objects, so that it need not ask twice. */
export class LiveObjects {
  readonly #seen = new Map<string, KubeObject | undefined>();

  /** Whether the object has been read, and found or not. */
  has(ref: ObjectRef): boolean {
    return this.#seen.has(inventoryId(ref));
  }

  peek(ref: ObjectRef): KubeObject | undefined {
    return this.#seen.get(inventoryId(ref));
  }

  set(ref: ObjectRef, object: KubeObject | undefined): void {
    this.#seen.set(inventoryId(ref), object);
  }

  /** The object as last seen at the version of `ref`, else as it is now. */
  async get(ref: ObjectRef, context: ReadContext): Promise<KubeObject | undefined> {
    const seen = this.peek(ref);
    const usable = seen ? seen.apiVersion === apiVersionOf(ref) : this.has(ref);
    return usable ? seen : this.refresh(ref, context);
  }

  /** An object of a kind that is no longer served is gone. */
  async refresh(ref: ObjectRef, context: ReadContext): Promise<KubeObject | undefined> {
    const served = await servedKind(ref, context);
    const object =
      served && (await context.cluster.get({ ...ref, version: served.version }, context));
    this.set(ref, object);
    return object;
  }

  /**
   * Reads many objects afresh, and resolves to the failures by id. `owned` are those that probably
   * carry the instance's labels, which lets them be listed.
   */
  async load(refs: readonly ObjectRef[], run: StoreContext, owned?: ReadonlySet<string>) {
    for (const ref of refs) this.#seen.delete(inventoryId(ref));
    const failures = new Map<string, UserError>();
    const likely = owned ? refs.filter((ref) => owned.has(inventoryId(ref))) : refs;
    const groups = groupBy(likely, (ref) => `${kindKey(ref)}/${ref.version}/${ref.namespace}`);
    const large = groups.filter((group) => group.length >= worthListing);
    await mapConcurrently(large, parallelRequests, (group) =>
      unlessItFails(this.#list(group, run), run),
    );
    const rest = refs.filter((ref) => !this.has(ref));
    await mapConcurrently(rest, parallelRequests, (ref) =>
      unlessItFails(this.refresh(ref, run), run, (error) => failures.set(inventoryId(ref), error)),
    );
    return failures;
  }

  async #list(group: readonly ObjectRef[], run: StoreContext): Promise<void> {
    const listed = group[0] && (await listOwned(group[0], run));
    const wanted = new Set(group.map(inventoryId));
    for (const item of listed ?? []) {
      if (wanted.has(inventoryId(refOf(item)))) this.set(refOf(item), item);
    }
  }
}

/**
 * Reads the objects that a record lists. Go Timoni's ids write both ":" and "__" in a name as "__",
 * so an object that is not found under its parsed name is looked for by its id. The `refs` that
 * this resolves to have the true names.
 */
export async function loadListed(listed: readonly ObjectRef[], run: StoreContext) {
  const objects = new LiveObjects();
  const failures = await objects.load(listed, run);
  const refs: ObjectRef[] = [];
  for (const ref of listed) {
    if (ref.name.includes(":") && objects.has(ref) && !objects.peek(ref)) {
      const served = await run.cluster.resource(ref, run);
      const found = served && (await listOwned(ref, run).catch(tolerate(403)));
      const spelling = (name: string) => name.replaceAll("__", ":");
      const match = found?.find(({ metadata }) => spelling(metadata.name) === ref.name);
      if (match) objects.set({ ...ref, name: match.metadata.name }, match);
    }
    refs.push({ ...ref, name: objects.peek(ref)?.metadata.name ?? ref.name });
  }
  return { refs, objects, failures };
}

/** The instance's objects of the kind and in the namespace of `like`. */
async function listOwned(like: ObjectRef, { cluster, signal, instance }: StoreContext) {
  const selection = { namespace: like.namespace, labelSelector: ownerSelector(instance), signal };
  return (await cluster.list(like, selection)).items;
}
