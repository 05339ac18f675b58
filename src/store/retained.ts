import { distinct } from "../base/data/collections.js";
import { dig, listOf, parseObject, textOf } from "../base/data/json.js";
import { formatRef, type KubeObject, type ObjectRef, refOf } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { tolerate } from "../kube/api/errors.js";
import type { ClusterContext, ReadContext, StoreContext } from "./context.js";
import { instanceId, type InstanceKey, notFoundError, ownerOf, sameInstance } from "./instance.js";
import { idsOf, inventoryId, parseInventoryId, without } from "./inventory.js";
import { LiveObjects } from "./live.js";
import {
  base64,
  createSecret,
  newerFormatError,
  readSecrets,
  searchSecrets,
  secretData,
  secretRef,
} from "./secret.js";

const format = 1;
const listKey = "retained.json";
const formatAnnotation = "retained.timoni.sh/format";
/** On the Secrets that outlive an instance, so that its bundle finds them without its record. */
const bundleLabel = "retained.timoni.sh/bundle";
const lastingName = /^timoni-(?:retained|generated\.instance)\.(.+)$/;

/** An object that has left its instance's render, and stays because of its data. */
export interface Retained {
  ref: ObjectRef;
  reason: string;
}

export function retainedRef({ name, namespace }: InstanceKey): ObjectRef {
  return secretRef(namespace, `timoni-retained.${name}`);
}

/** Whether it is a list of retained objects, or a Secret of generated values. */
export function outlivesInstance({ kind, metadata }: KubeObject): boolean {
  return kind === "Secret" && /^timoni-(retained|generated)\./.test(metadata.name);
}

async function readList(key: InstanceKey, context: ReadContext) {
  const [secret] = await readSecrets([retainedRef(key)], context);
  if (!secret) return { objects: [] };
  const name = formatRef(refOf(secret));
  const written = Number(secret.metadata.annotations?.[formatAnnotation]);
  if (written > format)
    throw newerFormatError("RETAINED_FORMAT", `${name} is in format ${written}`);
  const fix = "restore it from a backup, or remove it and delete its objects with kubectl";
  const damaged = new UserError({ code: "RETAINED_FORMAT", message: `${name} is damaged`, fix });
  const json = parseObject(secretData(secret, listKey)?.toString());
  if (!json) throw damaged;
  const objects = listOf(json.objects).map((entry): Retained => {
    const ref = parseInventoryId(textOf(dig(entry, "id")), textOf(dig(entry, "v")));
    if (!ref) throw damaged;
    return { ref, reason: textOf(dig(entry, "reason")) };
  });
  return { secret, objects, since: textOf(json.since) || undefined };
}

/** All entries, also those that no longer count. */
export async function listRetained(key: InstanceKey, context: ReadContext): Promise<ObjectRef[]> {
  return (await readList(key, context)).objects.map(({ ref }) => ref);
}

/** The bundle that an instance was in when it last retained something. */
export async function retainedFor(
  key: InstanceKey,
  context: ReadContext,
): Promise<string | undefined> {
  return (await readList(key, context)).secret?.metadata.labels?.[bundleLabel];
}

export function leftoverLabels(bundle: string | undefined): Record<string, string> {
  return bundle ? { [bundleLabel]: bundle } : {};
}

/** For an instance without a record. It names what the instance has left. */
export async function absentError(key: InstanceKey, context: ReadContext): Promise<UserError> {
  const { code, message, fix } = notFoundError(key);
  const left = (await listRetained(key, context)).map((ref) => `it has left ${formatRef(ref)}`);
  const way = `"timoni delete ${key.name} -n ${key.namespace} --delete-data" deletes that, and its generated values`;
  return new UserError({ code, message, notes: left, fix: left[0] ? way : fix });
}

/**
 * An entry counts while its object exists, has the instance's labels, and is not `listed` by the
 * record. So the list may run ahead of the record, or lag behind it. The rest are `outdated`.
 */
export async function readRetained(listed: readonly ObjectRef[], run: StoreContext) {
  const { objects, since } = await readList(run.instance, run);
  const refs = objects.map(({ ref }) => ref);
  const live = new LiveObjects();
  const failures = await live.load(without(refs, listed), run);
  const retained = objects.flatMap((it) => {
    const object = live.peek(it.ref);
    const isOurs = sameInstance(ownerOf(object), run.instance);
    const stays = isOurs && !object?.metadata.deletionTimestamp;
    return stays || failures.has(inventoryId(it.ref)) ? { ...it, live: object } : [];
  });
  const outdated = without(
    refs,
    retained.map(({ ref }) => ref),
  );
  return { retained, outdated, since };
}

export interface ListChange {
  add?: readonly Retained[];
  drop?: readonly ObjectRef[];
  bundle?: string;
  /** When the instance was first installed. The list keeps the earliest. */
  since?: string;
}

/** The Secret is removed with its last entry. */
export async function changeRetained(key: InstanceKey, change: ListChange, context: ReadContext) {
  const { add = [], drop = [], bundle } = change;
  const { cluster, signal } = context;
  const ref = retainedRef(key);
  const dropped = idsOf(drop);
  while (add.length + drop.length > 0) {
    const { secret, ...old } = await readList(key, context);
    const entries = [...old.objects, ...add].map(({ ref, reason }) => {
      return [inventoryId(ref), { id: inventoryId(ref), v: ref.version, reason }] as const;
    });
    const objects = [...new Map(entries).values()].filter(({ id }) => !dropped.has(id));
    const [since] = [old.since, change.since].filter(Boolean).sort();
    const data = { [listKey]: base64(JSON.stringify({ since, objects })) };
    const { resourceVersion } = secret?.metadata ?? {};
    const metadata = { name: ref.name, namespace: ref.namespace, resourceVersion };
    const annotations = { [formatAnnotation]: String(format) };
    const labels = leftoverLabels(bundle);
    const body = { metadata: { ...metadata, labels: { [bundleLabel]: bundle ?? null } }, data };
    const type = "timoni.sh/retained";
    const writing: Promise<unknown> =
      objects.length === 0
        ? cluster.delete(ref, { signal, resourceVersion })
        : secret
          ? cluster.patch(ref, { type: "merge", body }, { signal }).catch(tolerate(404))
          : createSecret({ type, metadata: { ...metadata, labels, annotations }, data }, context);
    if (await writing.catch(tolerate(409))) return;
    // It may exist, and not be readable.
    if (!secret) await cluster.get(ref, { signal });
  }
}

/** Notes on a Secret of generated values which bundle its instance was in, if any. */
export async function labelLeftover(
  secret: KubeObject,
  bundle: string | undefined,
  { cluster, signal }: ReadContext,
): Promise<void> {
  if (secret.metadata.labels?.[bundleLabel] === bundle) return;
  const body = { metadata: { labels: { [bundleLabel]: bundle ?? null } } };
  await cluster.patch(refOf(secret), { type: "merge", body }, { signal }).catch(tolerate(403, 404));
}

/** The present and former instances of a bundle that have retained objects, or have left values. */
export async function findLeftovers(
  { bundle, namespaces }: { bundle: string; namespaces: () => Promise<readonly string[]> },
  context: ClusterContext,
): Promise<InstanceKey[]> {
  const likely = async () => (await namespaces()).map((it) => secretRef(it, ""));
  const search = { labelSelector: `${bundleLabel}=${bundle}`, metadataOnly: true, likely };
  const { secrets } = await searchSecrets(search, context);
  const keys = secrets.flatMap(({ metadata: { name: secret, namespace = "" } }) => {
    const name = lastingName.exec(secret)?.[1];
    return name ? { name, namespace } : [];
  });
  return distinct(keys, instanceId);
}
