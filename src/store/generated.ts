import { createHash } from "node:crypto";
import { mapConcurrently } from "../base/concurrency.js";
import { dig, isObject, listOf, parseObject } from "../base/data/json.js";
import { formatRef, type KubeObject, type ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { InstanceContext, InstanceKey } from "../deploy/types.js";
import { isRefusal } from "../kube/api/errors.js";
import { base64, secretData, secretRef } from "../store/secret.js";

const format = 1;
const secretType = "timoni.sh/generated";
const formatAnnotation = "generated.timoni.sh/format";

/** The Secret of generated values in one namespace. */
export interface Copy {
  ref: ObjectRef;
  secret: KubeObject | undefined;
}

/** Whose values they are: a bundle's, or else the instance's own. */
export interface Owner {
  instance: InstanceKey;
  bundle?: string;
}

export function copyRef({ instance, bundle }: Owner, namespace: string): ObjectRef {
  if (bundle === undefined)
    return secretRef(namespace, `timoni-generated.instance.${instance.name}`);
  // A bundle's name may hold what a Secret's name may not.
  const hash = createHash("sha256").update(bundle).digest("hex").slice(0, 10);
  const name = /^[a-z\d-]+$/.test(bundle) ? bundle : `${bundle.replace(/[^a-z\d]/g, "-")}.${hash}`;
  return secretRef(namespace, `timoni-generated.bundle.${name}`);
}

/** A namespace other than the instance's is left out if it may not be read. */
export async function readCopies(
  owner: Owner,
  namespaces: readonly string[],
  { cluster, signal }: InstanceContext,
): Promise<Copy[]> {
  const copies = await mapConcurrently(namespaces, 16, async (namespace) => {
    const ref = copyRef(owner, namespace);
    try {
      return [{ ref, secret: await cluster.get(ref, { signal }) }];
    } catch (error) {
      if (isRefusal(error, 403) && namespace !== owner.instance.namespace) return [];
      throw error;
    }
  });
  return copies.flat();
}

/** Every value that a name has had in one copy, oldest first. The last is the current one. */
export function valuesIn({ ref, secret }: Copy, name: string): string[] {
  if (!secret) return [];
  const unreadable = (cause: string, fix: string) =>
    new UserError({ code: "GENERATED_FORMAT", message: `${formatRef(ref)} ${cause}`, fix });
  const written = Number(secret.metadata.annotations?.[formatAnnotation]);
  if (written > format)
    throw unreadable(`is in format ${written}`, "use a newer release of timoni");
  const current = secretData(secret, name)?.toString();
  if (current === undefined) return [];
  const text = secretData(secret, `${name}.former`)?.toString() ?? '{"values":[]}';
  const former = dig(parseObject(text), "values");
  if (!Array.isArray(former) || !listOf(former).every((it) => typeof it === "string")) {
    throw unreadable(`has a damaged key ${name}.former`, "restore that key, or remove it");
  }
  return [...(former as string[]), current];
}

/**
 * The values that a name has had. A list only ever grows, so a copy that a run did not get to holds
 * the start of the longest one. Any other difference is a disagreement.
 */
export function agreedValues(copies: readonly Copy[], name: string): string[] {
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

/** The copy with `values` for one name. It keeps its `resourceVersion`, as a precondition. */
export function withValues(
  { ref, secret }: Copy,
  { name, values, bundle }: { name: string; values: readonly string[]; bundle?: string },
): KubeObject {
  const metadata = {
    name: ref.name,
    namespace: ref.namespace,
    labels: { "generated.timoni.sh/owner": bundle === undefined ? "instance" : "bundle" },
    annotations: { [formatAnnotation]: String(format) },
  };
  const base: KubeObject = secret ?? {
    apiVersion: "v1",
    kind: "Secret",
    type: secretType,
    metadata,
  };
  const former = values.slice(0, -1);
  const data = {
    ...(isObject(base.data) && base.data),
    [name]: base64(values.at(-1) ?? ""),
    [`${name}.former`]: former.length > 0 ? base64(JSON.stringify({ values: former })) : undefined,
  };
  return { ...base, data };
}
