import { dig, isObject, type Json, textOf } from "../../base/data/json.js";
import { isCrd, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { readCueData } from "../../validate/cue-data.js";
import { customKinds, type VendoredCrd } from "../../validate/known-crds.js";
import type { Source } from "../source.js";
import type { Patch } from "./read.js";

/** Looks for the CRD of a kind that an instance neither renders nor vendors. */
export type CrdFinder = (object: KubeObject) => Promise<KubeObject | undefined>;

export interface CrdSources {
  vendored: Source["vendored"];
  findCrd?: CrdFinder;
}

/** Other groups under k8s.io, such as the Gateway API's, are served by CRDs. */
const builtInGroup =
  /^([^.]*|(admissionregistration|apiextensions|apiregistration|certificates|coordination|discovery|events|(flowcontrol|internal)\.apiserver|networking|node|rbac\.authorization|resource|scheduling|storage|storagemigration)\.k8s\.io)$/;

export function defines(crd: KubeObject, object: KubeObject): boolean {
  const { group, kind } = refOf(object);
  const names = [dig(crd, "spec", "group"), dig(crd, "spec", "names", "kind")];
  return isCrd(refOf(crd)) && names[0] === group && names[1] === kind;
}

/** The CRDs of the custom resources whose lists a patch may merge, and the kinds that have none. */
export async function crdsForPatches(
  objects: readonly KubeObject[],
  patches: readonly Patch[],
  { vendored, findCrd }: CrdSources,
): Promise<{ crds: KubeObject[]; undefinedKinds: string[] }> {
  const kinds = patches
    .filter(({ patch }) => isObject(patch) && hasListOfObjects(patch))
    .map(({ target, patch }) => textOf(target ? target.kind : dig(patch, "kind")));
  // A kind that is absent, or a pattern, may select anything.
  const mayMerge = (it: KubeObject) =>
    kinds.some((kind) => kind === it.kind || !/^\w+$/.test(kind));
  const custom = objects.filter((it) => mayMerge(it) && !builtInGroup.test(refOf(it).group));
  const [crds, undefinedKinds]: [KubeObject[], string[]] = [[], []];
  for (const object of new Map(
    custom.map((it) => [`${refOf(it).group} ${it.kind}`, it]),
  ).values()) {
    const [known] = customKinds([object], [], () => vendored?.crds() ?? []);
    const crd =
      objects.findLast((it) => defines(it, object)) ??
      known?.vendored.flatMap(readVendored).find((it) => defines(it, object)) ??
      (await findCrd?.(object));
    if (crd) crds.push(crd);
    else undefinedKinds.push(object.kind);
  }
  return { crds, undefinedKinds };
}

function readVendored({ text, start }: VendoredCrd): KubeObject[] {
  try {
    const crd = readCueData(text, start);
    return isObject(crd) && isObject(crd.metadata) ? [crd as KubeObject] : [];
  } catch (error) {
    // The check of custom resources reports a vendored CRD that cannot be read.
    if (error instanceof UserError || error instanceof SyntaxError) return [];
    throw error;
  }
}

function hasListOfObjects(value: Json | undefined): boolean {
  if (Array.isArray(value)) return value.some(isObject);
  return isObject(value) && Object.values(value).some(hasListOfObjects);
}
