import { dig, isObject, textOf } from "../../base/data/json.js";
import {
  compareRefs,
  formatRef,
  isCrd,
  isNamespace,
  kindKey,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { findPaths, valueAt, withValue } from "../../kube/fields/path.js";
import type { ApplySet } from "../../render/types.js";
import { withOwner } from "../../store/instance.js";
import { inventoryId, isRbac } from "../../store/inventory.js";
import { isNamespaced } from "../../store/live.js";
import { lockRef } from "../../store/lock-secret.js";
import { recordRef } from "../../store/record.js";
import { holdsCertificate, ignoredPatterns } from "../fields/left-alone.js";
import { podSpecs } from "../fields/stale.js";
import { definedKind } from "../removal/protection.js";
import type { InstanceRun } from "../types.js";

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
    // A mistake in the annotation must show at the install, not at the first upgrade.
    ignoredPatterns(rendered);
    const object = withOwner(withoutNullNames(withoutPlaceholderCa(rendered)), run.instance);
    return inScope(object, defined.get(kindKey(ref)) ?? (await isNamespaced(ref, run)));
  };
  return Promise.all(
    sets.map(async (set) => ({ ...set, objects: await Promise.all(set.objects.map(prepare)) })),
  );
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

/** The server stores no name for these, and would add another item at each apply. */
function withoutNullNames(object: KubeObject): KubeObject {
  return [["spec"], ...podSpecs]
    .flatMap((spec) => findPaths([...spec, "imagePullSecrets", /^/, "name"], object))
    .filter((path) => valueAt(object, path) === null)
    .reduce((rest, path) => withValue(rest, path, ""), object);
}

/** A placeholder would overwrite the CA certificate that cert-manager injects, or be refused. */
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
