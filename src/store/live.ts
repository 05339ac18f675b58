import { mapConcurrently } from "../base/concurrency.js";
import { groupBy } from "../base/data/collections.js";
import { apiVersionOf, type KubeObject, type ObjectRef, refOf } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { kindKey } from "../deploy/operations/objects.js";
import type { ReadContext } from "../deploy/types.js";
import { tolerate } from "../kube/api/errors.js";
import { inventoryId } from "../store/inventory.js";
import { type InstanceRun, parallelRequests } from "./context.js";
import { ownerSelector } from "./instance.js";

/** From this many of a kind in a namespace, one list is cheaper than a read of each. */
const worthListing = 8;

/** `ref` at a version that is served. Undefined if its kind is not served at all. */
async function servedRef(ref: ObjectRef, { cluster, signal }: ReadContext) {
  const resource =
    (await cluster.resource(ref, { signal })) ?? (await cluster.preferredResource(ref, { signal }));
  return resource && { ...ref, version: resource.version };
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
    const served = await servedRef(ref, context);
    const object = served && (await context.cluster.get(served, { signal: context.signal }));
    this.set(ref, object);
    return object;
  }

  /**
   * Reads many objects afresh, and resolves to the failures by id. `owned` are those that probably
   * carry the instance's labels, which lets them be listed.
   */
  async load(refs: readonly ObjectRef[], run: InstanceRun, owned?: ReadonlySet<string>) {
    for (const ref of refs) this.#seen.delete(inventoryId(ref));
    const failures = new Map<string, UserError>();
    const attempt = (work: Promise<unknown>, failed?: (error: UserError) => void) =>
      work.catch((error: unknown) => {
        if (run.signal.aborted || !(error instanceof UserError)) throw error;
        failed?.(error);
      });
    const likely = owned ? refs.filter((ref) => owned.has(inventoryId(ref))) : refs;
    const groups = groupBy(likely, (ref) => `${kindKey(ref)}/${ref.version}/${ref.namespace}`);
    const large = groups.filter((group) => group.length >= worthListing);
    await mapConcurrently(large, parallelRequests, (group) => attempt(this.#list(group, run)));
    const rest = refs.filter((ref) => !this.has(ref));
    await mapConcurrently(rest, parallelRequests, (ref) =>
      attempt(this.refresh(ref, run), (error) => failures.set(inventoryId(ref), error)),
    );
    return failures;
  }

  async #list(
    group: readonly ObjectRef[],
    { cluster, signal, instance }: InstanceRun,
  ): Promise<void> {
    const [first] = group;
    if (!first) return;
    const selection = {
      namespace: first.namespace,
      labelSelector: ownerSelector(instance),
      signal,
    };
    const listed = await cluster.list(first, selection).catch(tolerate(403, 405));
    const wanted = new Set(group.map(inventoryId));
    for (const item of listed?.items ?? []) {
      if (wanted.has(inventoryId(refOf(item)))) this.set(refOf(item), item);
    }
  }
}

/**
 * Reads the objects that a record lists. Go Timoni's ids write both ":" and "__" in a name as "__",
 * so an object that is not found under its parsed name is looked for by its id. The `refs` that
 * this resolves to have the true names.
 */
export async function loadListed(listed: readonly ObjectRef[], run: InstanceRun) {
  const objects = new LiveObjects();
  const failures = await objects.load(listed, run);
  const { cluster, signal, instance } = run;
  const refs: ObjectRef[] = [];
  for (const ref of listed) {
    if (ref.name.includes(":") && objects.has(ref) && !objects.peek(ref)) {
      const served = await cluster.resource(ref, { signal });
      const selection = {
        namespace: ref.namespace,
        labelSelector: ownerSelector(instance),
        signal,
      };
      const found = served && (await cluster.list(served, selection).catch(tolerate(403)));
      const spelling = (name: string) => name.replaceAll("__", ":");
      const match = found?.items.find(({ metadata }) => spelling(metadata.name) === ref.name);
      if (match) objects.set({ ...ref, name: match.metadata.name }, match);
    }
    refs.push({ ...ref, name: objects.peek(ref)?.metadata.name ?? ref.name });
  }
  return { refs, objects, failures };
}
