import { dig, isObject, type Json, type JsonObject, setKey } from "../../base/data/json.js";
import { type KubeObject, refOf } from "../../base/data/object.js";

const serverMetadata = [
  "uid",
  "resourceVersion",
  "generation",
  "creationTimestamp",
  "deletionTimestamp",
  "deletionGracePeriodSeconds",
  "managedFields",
  "selfLink",
];

/** Copies that tools keep of an object, which would give a Secret's data away, and counters. */
const serverAnnotations =
  /^(kubectl\.kubernetes\.io\/last-applied-configuration|kapp\.k14s\.io\/original(-diff.*)?|objectset\.rio\.cattle\.io\/applied|banzaicloud\.com\/last-applied|openshift\.io\/token-secret\.value|deployment\.kubernetes\.io\/revision|deprecated\.daemonset\.template\.generation)$/;
const liveAnnotations =
  /^(pv\.kubernetes\.io\/(bind-completed|bound-by-controller)|volume\.(beta\.)?kubernetes\.io\/(storage-provisioner|selected-node)|batch\.kubernetes\.io\/job-tracking|kubernetes\.io\/service-account\.uid)$/;
const jobLabels = /^(batch\.kubernetes\.io\/)?(controller-uid|job-name)$/;

/** Whether the object was read from a cluster, and not written by someone. */
function isLive({ metadata }: KubeObject): boolean {
  return Boolean(metadata.uid ?? metadata.resourceVersion);
}

/** Whether the cluster makes this object by itself, as it makes a Deployment's Pods. */
export function isDerived(object: KubeObject): boolean {
  if (!isLive(object)) return false;
  const { kind, metadata } = object;
  const owners = Array.isArray(metadata.ownerReferences) ? metadata.ownerReferences : [];
  return (
    owners.some((owner) => dig(owner, "controller") === true) ||
    (kind === "ConfigMap" && metadata.name === "kube-root-ca.crt") ||
    metadata.labels?.["endpoints.kubernetes.io/managed-by"] === "endpoint-controller"
  );
}

/** A copy without what the API server and its controllers filled in. */
export function withoutServerFields(original: KubeObject): KubeObject {
  const object = structuredClone(original);
  const { group, kind } = refOf(object);
  if (isLive(object)) {
    liveFields.get(group ? `${kind}.${group}` : kind)?.(object);
    drop(object.metadata, "ownerReferences");
    dropKeys(object.metadata, "annotations", liveAnnotations);
    const { finalizers } = object.metadata;
    if (Array.isArray(finalizers)) {
      object.metadata.finalizers = finalizers.filter((name) => !isSystemFinalizer(name));
      if (finalizers.every(isSystemFinalizer)) drop(object.metadata, "finalizers");
    }
  }
  drop(object, "status");
  drop(object.metadata, ...serverMetadata);
  dropKeys(object.metadata, "annotations", serverAnnotations);
  return object;
}

function isSystemFinalizer(name: Json): boolean {
  return typeof name === "string" && /^([a-z.]+\.)?kubernetes\.io\//.test(name);
}

const liveFields = new Map(
  Object.entries<(object: KubeObject) => void>({
    Namespace(object) {
      drop(object, "spec");
      dropKeys(object.metadata, "labels", /^kubernetes\.io\/metadata\.name$/);
    },
    Service({ spec }) {
      if (dig(spec, "clusterIP") !== "None") drop(spec, "clusterIP", "clusterIPs");
    },
    Secret(object) {
      if (object.type === "kubernetes.io/service-account-token") drop(object, "data");
    },
    Pod: ({ spec }) => drop(spec, "nodeName"),
    PersistentVolumeClaim({ metadata, spec }) {
      if (metadata.annotations?.["pv.kubernetes.io/bound-by-controller"]) drop(spec, "volumeName");
    },
    PersistentVolume: ({ spec }) => drop(dig(spec, "claimRef"), "uid", "resourceVersion"),
    "StatefulSet.apps"({ spec }) {
      const claims = dig(spec, "volumeClaimTemplates");
      for (const claim of Array.isArray(claims) ? claims : []) drop(claim, "status");
    },
    "Job.batch"({ metadata, spec }) {
      if (dig(spec, "manualSelector") === true) return;
      drop(spec, "selector");
      dropKeys(metadata, "labels", jobLabels);
      dropKeys(dig(spec, "template", "metadata"), "labels", jobLabels);
    },
    "ClusterRole.rbac.authorization.k8s.io"(object) {
      if (object.aggregationRule) drop(object, "rules");
    },
  }),
);

function drop(from: Json | undefined, ...keys: string[]): void {
  if (isObject(from)) for (const key of keys) Reflect.deleteProperty(from, key);
}

/** A map that this leaves empty goes too. */
function dropKeys(parent: Json | undefined, field: string, pattern: RegExp): void {
  const map = dig(parent, field);
  const keys = isObject(map) ? Object.keys(map) : [];
  const matching = keys.filter((key) => pattern.test(key));
  drop(map, ...matching);
  if (keys.length > 0 && matching.length === keys.length) drop(parent, field);
}

/** The maps of strings in built-in kinds. */
const textMap =
  /^(data|binaryData|stringData|labels|annotations|matchLabels|nodeSelector|volumeAttributes|parameters)$/;

/**
 * Reads the nulls of a built-in kind as the server does, since the schemas have no place for them:
 * a null field is an absent one, and a null in a map of strings is the empty string.
 */
export function resolveNulls(object: JsonObject): void {
  if (object.kind === "Service") nullsToText(dig(object, "spec", "selector"));
  for (const [key, value] of Object.entries(object)) {
    if (textMap.test(key)) nullsToText(value);
    if (value === null) drop(object, key);
    else if (key !== "openAPIV3Schema") [value].flat().filter(isObject).forEach(resolveNulls);
  }
}

export function nullsToText(map: Json | undefined): void {
  if (!isObject(map)) return;
  for (const key of Object.keys(map)) if (map[key] === null) setKey(map, key, "");
}
