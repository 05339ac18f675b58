import { type Context, notice, warning } from "../../base/context.js";
import { dig, equalJson, isObject } from "../../base/data/json.js";
import { formatRef, isCrd, type KubeObject, refKey, refOf } from "../../base/data/object.js";
import { formatPlace, type Place } from "../../base/errors.js";
import { separateHooks } from "../../render/hooks.js";
import { checkObject } from "../../validate/identity.js";
import type { Document } from "../documents.js";
import type { Refusals } from "../refusals.js";
import { isBuiltIn, isNamespaced } from "./kinds.js";
import { mainNamespace } from "./namespace.js";
import { isDerived, nullsToText, resolveNulls, withoutServerFields } from "./server-fields.js";

export interface Manifest {
  object: KubeObject;
  at: Place;
}

/** The objects as the module must give them back, and the namespace that follows the instance. */
export function readManifests(
  documents: readonly Document[],
  chosenNamespace: string | undefined,
  refusals: Refusals,
  { emit }: Pick<Context, "emit">,
): { manifests: Manifest[]; namespace: string } {
  const valid = documents.filter((document) => isValid(document, refusals));
  const given = valid.map(({ value, node }) => ({ object: value as KubeObject, at: node.at }));
  const wanted = given.filter(({ object }) => !isRecord(object));
  const own = wanted.filter(({ object }) => !isDerived(object));
  const manifests = own.map(({ object, at }) => ({ object: withoutServerFields(object), at }));
  const objects = manifests.map(({ object }) => object);
  const namespace = chosenNamespace ?? mainNamespace(objects) ?? "default";
  const crds = objects.filter((object) => isCrd(refOf(object)));
  const withoutNamespace = objects.filter(
    (o) => !o.metadata.namespace && isNamespaced(refOf(o), crds),
  );
  for (const { metadata } of withoutNamespace) metadata.namespace = namespace;
  for (const object of objects) if (isBuiltIn(refOf(object).group)) resolveNulls(object);
  const distinct = withoutRepeats(manifests, refusals);
  refusals.throwIfAny();

  if (wanted.length < given.length) {
    const count = given.length - wanted.length;
    emit(notice(`left out ${count} record(s) that Helm or Timoni keeps of what it has installed`));
  }
  if (own.length < wanted.length) {
    emit(notice(`left out ${wanted.length - own.length} object(s) that the cluster makes itself`));
  }
  if (withoutNamespace.length > 0) {
    emit(
      notice(`${withoutNamespace.length} object(s) without a namespace now take the instance's`),
    );
  }
  for (const { object, at } of distinct) keepAsHook(object, at, emit);
  return { manifests: distinct, namespace };
}

/** A release, an instance, a revision or a lock. Applied with a module, it would forge a history. */
function isRecord({ apiVersion, kind, type, metadata: { name, labels } }: KubeObject): boolean {
  if (apiVersion !== "v1") return false;
  if (kind === "Secret") return /^(helm\.sh\/release|timoni\.sh\/)/.test(String(type));
  return kind === "ConfigMap" && labels?.owner === "helm" && name.startsWith("sh.helm.release.");
}

/** Helm's annotations do nothing in a module, so a hook gets ours beside them. */
function keepAsHook(object: KubeObject, at: Place, emit: Context["emit"]): void {
  const annotations = object.metadata.annotations ?? {};
  if (annotations["helm.sh/hook"] === undefined) return;
  const sets = [{ name: "app", objects: [object] }];
  const [hook] = separateHooks(sets, { helmHooks: true, emit() {} }).hooks ?? [];
  if (!hook) {
    const message = `${formatRef(refOf(object))} has a hook event that Helm does not know, and is now applied with the rest`;
    return emit(warning(message, { at, fix: "remove it, or mark it with action.timoni.sh/hook" }));
  }
  const { events, weight, deletePolicies } = hook;
  annotations["action.timoni.sh/hook"] = events.join(",");
  if (weight !== 0) annotations["action.timoni.sh/hook-weight"] = String(weight);
  if (annotations["helm.sh/hook-delete-policy"] && deletePolicies.length > 0) {
    annotations["action.timoni.sh/hook-delete-policy"] = deletePolicies.join(",");
  }
}

function isValid({ value, node: { at } }: Document, refusals: Refusals): boolean {
  const [apiVersion, kind] = [dig(value, "apiVersion"), dig(value, "kind")];
  if (
    String(apiVersion).startsWith("kustomize.config.k8s.io/") ||
    (/kustomization\.ya?ml$/.test(at.file) && !kind)
  ) {
    refusals.add(at, "a Kustomization", "import the output of kustomize build");
    return false;
  }
  if (/(^|[\\/])Chart\.yaml$/.test(at.file) && !kind) {
    refusals.add(at, "a Helm chart", "install it as it is, with timoni apply NAME ./chart");
    return false;
  }
  const metadata = dig(value, "metadata");
  for (const field of ["labels", "annotations"]) nullsToText(dig(metadata, field));
  const faults = checkObject(value);
  if (kind === "Secret" && apiVersion === "v1") {
    const isMap = (field: string) => isObject(dig(value, field) ?? {});
    faults.push(
      ...["data", "stringData"].filter((f) => !isMap(f)).map((f) => `${f} must be a map`),
    );
  }
  const fix = dig(metadata, "generateName") ? "give it a name: Timoni tracks objects by name" : "";
  for (const fault of faults) refusals.add(at, `no valid Kubernetes object: ${fault}`, fix);
  return faults.length === 0;
}

function withoutRepeats(manifests: readonly Manifest[], refusals: Refusals): Manifest[] {
  const seen = new Map<string, Manifest>();
  for (const manifest of manifests) {
    const ref = refOf(manifest.object);
    const first = seen.get(refKey(ref));
    if (!first) seen.set(refKey(ref), manifest);
    else if (!equalJson(first.object, manifest.object)) {
      const message = `${formatRef(ref)} again, but different from ${formatPlace(first.at)}`;
      refusals.add(manifest.at, message, "keep one of them");
    }
  }
  return [...seen.values()];
}
