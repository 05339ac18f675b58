import { X509Certificate } from "node:crypto";
import { dig, isObject, textOf } from "../../base/data/json.js";
import {
  compareRefs,
  formatRef,
  isCrd,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { ApplySet } from "../../render/types.js";
import type { InstanceRun } from "../../store/context.js";
import { withOwner } from "../../store/instance.js";
import { inventoryId, isRbac, unite } from "../../store/inventory.js";
import { lockRef } from "../../store/lock-secret.js";
import { recordRef } from "../../store/record.js";
import { ignoredPatterns } from "../fields/left-alone.js";
import type { ReadContext } from "../types.js";

export function isNamespace({ group, kind }: ObjectRef): boolean {
  return group === "" && kind === "Namespace";
}

export function kindKey({ group, kind }: Pick<ObjectRef, "group" | "kind">): string {
  return `${group}/${kind}`;
}

/** The `kindKey` of what a CRD defines; undefined for any other object. */
export function definedKind(object: KubeObject): string | undefined {
  if (!isCrd(refOf(object))) return undefined;
  const group = textOf(dig(object, "spec", "group"));
  return kindKey({ group, kind: textOf(dig(object, "spec", "names", "kind")) });
}

/** Whether deleting the object deletes others. */
export function isContainer(ref: ObjectRef): boolean {
  return isNamespace(ref) || isCrd(ref);
}

/** Tells the objects that go with a Namespace or a CRD. */
export function holds(container: KubeObject): (ref: ObjectRef) => boolean {
  const namespace = isNamespace(refOf(container)) ? container.metadata.name : undefined;
  const kind = definedKind(container);
  return (ref) => ref.namespace === namespace || kindKey(ref) === kind;
}

export function refsOf(sets: readonly ApplySet[]): ObjectRef[] {
  return unite(sets.flatMap(({ objects }) => objects.map(refOf)));
}

/** The rendered sets as they are sent: with owner labels, and no namespace where none belongs. */
export async function prepareSets(
  sets: readonly ApplySet[],
  run: InstanceRun,
): Promise<ApplySet[]> {
  const defined = new Map<string | undefined, boolean>();
  for (const object of sets.flatMap(({ objects }) => objects)) {
    defined.set(definedKind(object), dig(object, "spec", "scope") !== "Cluster");
  }
  const reserved = [recordRef(run.instance), lockRef(run.instance)].map(inventoryId);
  const prepare = async (rendered: KubeObject) => {
    const ref = refOf(rendered);
    if (reserved.includes(inventoryId(ref))) {
      throw new UserError({
        code: "OBJECT_RESERVED",
        message: `${formatRef(ref)} has a name that Timoni uses for the instance's own storage`,
        fix: "give the Secret another name",
      });
    }
    // A mistake in the marker must show at the install, not at the first upgrade.
    ignoredPatterns(rendered);
    const object = withOwner(withoutPlaceholderCa(rendered), run.instance);
    return inScope(object, defined.get(kindKey(ref)) ?? (await isNamespaced(ref, run)));
  };
  return Promise.all(
    sets.map(async ({ name, objects }) => ({
      name,
      objects: await Promise.all(objects.map(prepare)),
    })),
  );
}

/** Undefined while the kind is not served, or its API is down; the first request for it will say. */
export async function isNamespaced(ref: ObjectRef, { cluster, signal }: ReadContext) {
  try {
    const resource =
      (await cluster.resource(ref, { signal })) ??
      (await cluster.preferredResource(ref, { signal }));
    return resource?.namespaced;
  } catch (error) {
    if (signal.aborted || !(error instanceof UserError)) throw error;
    return undefined;
  }
}

export function inScope(object: KubeObject, namespaced: boolean | undefined): KubeObject {
  const { namespace, ...metadata } = object.metadata;
  if (namespaced === false && namespace !== undefined) return { ...object, metadata };
  if (!namespaced || namespace) return object;
  throw new UserError({
    code: "OBJECT_NAMESPACE",
    message: `${formatRef(refOf(object))} namespace not specified`,
    fix: "set metadata.namespace in the module",
  });
}

/** Stored entries without the stray namespace that Go Timoni may have recorded. */
export async function inServedScope(refs: readonly ObjectRef[], context: ReadContext) {
  const scoped = refs.map(async (ref) =>
    ref.namespace && (await isNamespaced(ref, context)) === false ? { ...ref, namespace: "" } : ref,
  );
  return unite(await Promise.all(scoped));
}

/** A placeholder would overwrite the authority that cert-manager injects, or be refused. */
function withoutPlaceholderCa(object: KubeObject): KubeObject {
  const path = ["spec", "conversion", "webhook", "clientConfig"];
  const bundle = dig(object, ...path, "caBundle");
  if (bundle === undefined || !isCrd(refOf(object)) || holdsCertificate(textOf(bundle))) {
    return object;
  }
  const copy = structuredClone(object);
  const config = dig(copy, ...path);
  if (isObject(config)) delete config.caBundle;
  return copy;
}

export function holdsCertificate(encoded: string): boolean {
  const pem = Buffer.from(encoded, "base64").toString();
  try {
    return pem.includes("-----BEGIN CERTIFICATE-----") && new X509Certificate(pem).raw.length > 0;
  } catch {
    return false;
  }
}

export interface Stage {
  objects: KubeObject[];
  /** Whether the next stage needs these objects to have settled. */
  awaited: boolean;
}

/** Splits a set into stages, CRDs and Namespaces first. Of duplicate objects, the last counts. */
export function stagesOf(objects: readonly KubeObject[]): Stage[] {
  const stages = [true, true, false, false].map((awaited): Stage => ({ objects: [], awaited }));
  const distinct = new Map(objects.map((object) => [inventoryId(refOf(object)), object]));
  for (const object of [...distinct.values()].sort((a, b) => compareRefs(refOf(a), refOf(b)))) {
    stages[stageIndex(refOf(object))]?.objects.push(object);
  }
  return stages.filter((stage) => stage.objects.length > 0);
}

function stageIndex(ref: ObjectRef): number {
  if (isCrd(ref) || isNamespace(ref) || (isRbac(ref) && ref.kind === "ClusterRole")) return 0;
  if (ref.kind.endsWith("Class")) return 1;
  return isRbac(ref) && ref.kind === "Role" ? 2 : 3;
}
