import { mapConcurrently } from "../base/concurrency.js";
import {
  compareText,
  isObject,
  type Json,
  parseObject,
  stringifyJson,
  textOf,
} from "../base/data/json.js";
import { formatRef, type KubeObject, type ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { isRefusal, tolerate } from "../kube/api/errors.js";
import type { Render } from "../render/types.js";
import { base64, secretData, secretRef } from "../store/secret.js";
import type { ClusterContext, ReadContext } from "./context.js";
import type { InstanceKey } from "./instance.js";
import { unite } from "./inventory.js";
import { leftoverLabels } from "./retained.js";
import { bundleNamePart, createSecret, newerFormatError, readSecrets } from "./secret.js";

const format = 1;
const secretType = "timoni.sh/generated";
const randomKey = "random-values.json";
const ownerLabel = "generated.timoni.sh/owner";
const formatAnnotation = "generated.timoni.sh/format";

/** A Secret of generated values, and of a source's random values. A bundle's has a copy in each namespace. */
export interface ValueStore {
  ref: ObjectRef;
  secret: KubeObject | undefined;
}

/** Whose values they are: a bundle's, or else the instance's own. */
export interface Owner {
  instance: InstanceKey;
  bundle?: string;
}

export function valueStoreRef(
  { instance, bundle }: Owner,
  namespace = instance.namespace,
): ObjectRef {
  const owner =
    bundle === undefined ? `instance.${instance.name}` : `bundle.${bundleNamePart(bundle)}`;
  return secretRef(namespace, `timoni-generated.${owner}`);
}

/** The Secrets in the instance's namespace that the values of a render are stored in. */
export function valueStoresOf(
  instance: InstanceKey,
  render?: Pick<Render, "generated" | "state">,
): ObjectRef[] {
  const bundles = (render?.generated ?? []).map(({ bundle }) => bundle);
  if (render?.state?.randomValues) bundles.push(undefined);
  return unite(bundles.map((bundle) => valueStoreRef({ instance, bundle })));
}

/** A namespace other than the instance's is left out if it may not be read. */
export async function readValueStores(
  owner: Owner,
  namespaces: readonly string[],
  { cluster, signal }: ClusterContext,
): Promise<ValueStore[]> {
  const copies = await mapConcurrently(namespaces, 16, async (namespace) => {
    const ref = valueStoreRef(owner, namespace);
    try {
      return [{ ref, secret: await cluster.get(ref, { signal }) }];
    } catch (error) {
      if (isRefusal(error, 403) && namespace !== owner.instance.namespace) return [];
      throw error;
    }
  });
  return copies.flat();
}

function textIn({ ref, secret }: ValueStore, key: string): string | undefined {
  const written = Number(secret?.metadata.annotations?.[formatAnnotation]);
  if (written > format)
    throw newerFormatError("GENERATED_FORMAT", `${formatRef(ref)} is in format ${written}`);
  return secret && secretData(secret, key)?.toString();
}

function listIn(store: ValueStore, key: string, fits: (item: Json) => boolean): Json[] {
  const list = parseObject(textIn(store, key) ?? '{"values":[]}')?.values;
  if (Array.isArray(list) && list.every(fits)) return list;
  const message = `${formatRef(store.ref)} has a damaged key ${key}`;
  throw new UserError({ code: "GENERATED_FORMAT", message, fix: "restore that key, or remove it" });
}

/** Every value that a name has had in one copy, oldest first. The last is the current one. */
export function valuesIn(store: ValueStore, name: string): string[] {
  const current = textIn(store, name);
  if (current === undefined) return [];
  return [...listIn(store, `${name}.former`, (it) => typeof it === "string").map(textOf), current];
}

/** The random values of the instance's source. Someone who may not read them has stored none. */
export async function readRandomValues(instance: InstanceKey, context: ReadContext) {
  const ref = valueStoreRef({ instance });
  const [secret] = await readSecrets([ref], context);
  return { ref, secret, randomValues: listIn({ ref, secret }, randomKey, isObject) };
}

/**
 * The values that a name has had. A list only ever grows, so a copy that a run did not get to holds
 * the start of the longest one. Any other difference is a disagreement.
 */
export function agreedValues(copies: readonly ValueStore[], name: string): string[] {
  const lists = copies.map((copy) => ({ ref: copy.ref, values: valuesIn(copy, name) }));
  const [longest] = lists.toSorted((a, b) => b.values.length - a.values.length);
  if (!longest) return [];
  const other = lists.find(({ values }) => values.some((it, at) => it !== longest.values[at]));
  if (!other) return longest.values;
  throw new UserError({
    code: "GENERATED_CONFLICT",
    message: `${formatRef(longest.ref)} and ${formatRef(other.ref)} disagree on the generated value ${name}`,
    fix: `find out which one is in use, remove the key ${name} from the other, and apply again`,
  });
}

/** False if the Secret is no longer as it was read. */
export async function writeValues(
  { ref, secret }: ValueStore,
  content: { name: string; values: readonly string[]; bundle?: string } | { randomValues: Json[] },
  { cluster, signal, memberOf }: ReadContext & { memberOf?: string },
): Promise<boolean> {
  const list = (values: readonly Json[]) =>
    values.length > 0 ? base64(stringifyJson({ values })) : undefined;
  const data =
    "randomValues" in content
      ? { [randomKey]: list(content.randomValues) }
      : {
          [content.name]: base64(content.values.at(-1) ?? ""),
          [`${content.name}.former`]: list(content.values.slice(0, -1)),
        };
  const owner = "name" in content && content.bundle !== undefined ? "bundle" : "instance";
  const metadata = {
    name: ref.name,
    namespace: ref.namespace,
    resourceVersion: secret?.metadata.resourceVersion,
    // A run that is killed before it writes the record must not hide the Secret from the bundle.
    labels: { [ownerLabel]: owner, ...leftoverLabels(owner === "instance" ? memberOf : undefined) },
    annotations: { [formatAnnotation]: String(format) },
  };
  const written = secret
    ? cluster
        .patch(ref, { type: "merge", body: { metadata, data } }, { signal })
        .catch(tolerate(404))
    : createSecret({ type: secretType, metadata, data }, { cluster, signal });
  return (await written.catch(tolerate(409))) !== undefined;
}

/** The present and former instances that have values of their own in a namespace, newest first. */
export async function listValueOwners(
  namespace: string,
  { cluster, signal }: ReadContext,
): Promise<InstanceKey[]> {
  const query = { namespace, signal, labelSelector: `${ownerLabel}=instance`, metadataOnly: true };
  const { items } = await cluster.list(secretRef(namespace, ""), query);
  return items
    .map(({ metadata }) => metadata)
    .sort((a, b) => compareText(b.creationTimestamp ?? "", a.creationTimestamp ?? ""))
    .map(({ name }) => ({ name: name.replace("timoni-generated.instance.", ""), namespace }));
}
