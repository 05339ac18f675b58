import { dig, textOf } from "../../base/data/json.js";
import {
  isCrd,
  isNamespace,
  kindKey,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { isMarked } from "../../store/instance.js";

/** Put on a claim, volume or Namespace that existed before any instance had it. It is never deleted. */
export const adoptedAnnotation = "instance.timoni.sh/adopted";

export const createdBy = "app.kubernetes.io/created-by";

/** How other tools are told to keep an object. Each works as an annotation and as a label. */
const foreignMarkers: Readonly<Record<string, RegExp>> = {
  // Published modules have this slip for action.timoni.sh/prune.
  "timoni.sh/prune": /^disabled$/i,
  "helm.sh/resource-policy": /^keep$/i,
  "kustomize.toolkit.fluxcd.io/prune": /^disabled$/i,
  "argocd.argoproj.io/sync-options": /^(Prune|Delete)=(false|confirm)$/i,
  "kapp.k14s.io/delete-strategy": /^orphan$/i,
};

/** The annotations and labels that protect an object. A take-over leaves them with whoever set them. */
export const protectionKeys: readonly string[] = [
  "action.timoni.sh/prune",
  adoptedAnnotation,
  ...Object.keys(foreignMarkers),
];

const storageKinds = new Set([
  "/PersistentVolumeClaim",
  "/PersistentVolume",
  "snapshot.storage.k8s.io/VolumeSnapshot",
  "snapshot.storage.k8s.io/VolumeSnapshotContent",
]);

/** Why an annotation forbids deleting the object. Undefined if none does. */
export function protectionOf(live: KubeObject): string | undefined {
  if (isMarked(live, "prune")) return "pruning is disabled";
  // In a rendered object either may be null.
  const { annotations, labels } = live.metadata;
  for (const [key, keeps] of Object.entries(foreignMarkers)) {
    const options = [annotations?.[key], labels?.[key]].flatMap((text) => text?.split(",") ?? []);
    const found = options.map((option) => option.trim()).find((option) => keeps.test(option));
    if (found) return `it has ${key}: ${found}`;
  }
  return undefined;
}

export function isAdopted(live: KubeObject): boolean {
  return live.metadata.annotations?.[adoptedAnnotation] !== undefined;
}

/** Whether Timoni has created the namespace for a record. */
export function isOurNamespace(live: KubeObject): boolean {
  return live.metadata.labels?.[createdBy] === "timoni";
}

/** Claims, volumes and their snapshots. */
export function isStorage(ref: ObjectRef): boolean {
  return storageKinds.has(kindKey(ref));
}

/** Whether deleting the object destroys something that applying it again does not bring back. */
export function holdsData(ref: ObjectRef): boolean {
  return isStorage(ref) || isContainer(ref);
}

/** Whether the garbage collector may delete claims with the object. */
export function mayOwnClaims(object: KubeObject): boolean {
  const whenDeleted = dig(object, "spec", "persistentVolumeClaimRetentionPolicy", "whenDeleted");
  return whenDeleted === "Delete" || isCustom(refOf(object));
}

export function mayHoldData(object: KubeObject): boolean {
  return holdsData(refOf(object)) || mayOwnClaims(object);
}

export function isCustom({ group }: ObjectRef): boolean {
  return group.includes(".") && !group.endsWith(".k8s.io");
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
