import { X509Certificate } from "node:crypto";
import { releaseOf } from "../../adopt/helm-release.js";
import { dig, isObject, type Json, type JsonObject, textOf } from "../../base/data/json.js";
import { formatRef, isSecret, kindKey, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import {
  dropFields,
  fieldsAt,
  fieldsOf,
  isLeaf,
  isOurEntry,
  managedFields,
} from "../../kube/fields/managed.js";
import {
  type FieldPath,
  findPaths,
  parsePath,
  type PathPattern,
  splitPaths,
  valueAt,
  withValue,
} from "../../kube/fields/path.js";
import { exportMarker, isMarked } from "../../store/instance.js";
import { protectionKeys } from "../removal/protection.js";
import { storedSecret } from "./compare.js";
import { carriedItems } from "./mend.js";

const any = /^/;
const protections = [/^action\.timoni\.sh\//, ...protectionKeys];
const webhookCa = ["webhooks", any, "clientConfig", "caBundle"];

/** Fields that stay with whoever set them, even kubectl or Helm. By kind, or `*` for all. */
const setByOthers: Record<string, PathPattern[]> = {
  "*": [
    ...protections.map((key) => ["metadata", /^(annotations|labels)$/, key]),
    ["metadata", "finalizers"],
    ["spec", "template", "metadata", "annotations", "kubectl.kubernetes.io/restartedAt"],
  ],
  "/ServiceAccount": [["secrets"], ["imagePullSecrets"]],
  "admissionregistration.k8s.io/MutatingWebhookConfiguration": [webhookCa],
  "admissionregistration.k8s.io/ValidatingWebhookConfiguration": [webhookCa],
  "apiregistration.k8s.io/APIService": [["spec", "caBundle"]],
  "apiextensions.k8s.io/CustomResourceDefinition": [
    ["spec", "conversion", "webhook", "clientConfig", "caBundle"],
  ],
};

/** Fields that the cluster assigns once. They keep their value unless the module gives one. */
const assigned: Record<string, PathPattern[]> = {
  "/PersistentVolumeClaim": [
    ["spec", /^(volumeName|storageClassName)$/],
    ["metadata", "annotations", /^(pv|volume|volume\.beta)\.kubernetes\.io\//],
  ],
  "/PersistentVolume": [
    ["spec", "claimRef"],
    ["metadata", "annotations", /^pv\.kubernetes\.io\//],
  ],
  "/Pod": [["spec", "nodeName"]],
  "batch/Job": [
    ["spec", "selector"],
    ["spec", "template", "metadata", "labels", /(^|\/)(controller-uid|job-name)$/],
  ],
};

/** Fields that a source may leave empty for a controller to fill in. */
const fillable: Record<string, PathPattern[]> = {
  "/Secret": [["data", any]],
  "/ConfigMap": [[/^(data|binaryData)$/, any]],
};

/** Maps whose absence says no more than that they have no keys. */
const plainMaps = new Set(["metadata", "labels", "annotations", "data", "binaryData"]);

export interface LeftAlone {
  /** The object to apply, which leaves these fields as they are. */
  sent: KubeObject;
  /** Places that must not be taken from their managers. */
  paths: FieldPath[];
  /** Those of them that the source leaves empty, and a controller has filled in. */
  filledIn: FieldPath[];
  /** Fields that count for nothing in a comparison. */
  ignored: PathPattern[];
  /** Whether an entry of `managedFields` gives up all other fields. */
  isTakenOver(entry: JsonObject): boolean;
  /** Whether it is kubectl's at a take-over. What it has added has stayed under Helm, and stays for good. */
  isKept(entry: JsonObject): boolean;
}

/** Decides which fields of an existing object an apply leaves as they are. */
export function leaveAlone(
  desired: KubeObject,
  live: KubeObject,
  { autoscaled, helmManagers }: { autoscaled: boolean; helmManagers?: readonly string[] },
): LeftAlone {
  const kind = kindKey(refOf(desired));
  const entries = managedFields(live);
  const ours = fieldsOf(entries.filter(isOurEntry));
  const others = fieldsOf(entries.filter((entry) => !isOurEntry(entry)));
  const isTheirs = (path: FieldPath) => fieldsAt(others, live, path) !== undefined;
  const inLive = (patterns: PathPattern[] = []) => patterns.flatMap((it) => findPaths(it, live));

  const isKept = ({ manager, subresource }: JsonObject) =>
    Boolean(
      helmManagers &&
      releaseOf(live) &&
      !subresource &&
      /^kubectl(?!-rollout)/.test(textOf(manager)),
    );
  const isTakenOver = (entry: JsonObject) => givesUpFields(entry, live, helmManagers ?? []);
  const ignored = ignoredIn(desired, live, isTheirs);
  // The server stores `stringData` as `data`, so that is where a key's live value is.
  const stored = storedSecret(desired) as KubeObject;
  const controllers = fieldsOf(entries.filter((it) => !isOurEntry(it) && !isTakenOver(it)));
  // If we manage a value that is there, our last render had it, and this one means to clear it.
  const filledIn = inLive(fillable[kind]).filter(
    (path) =>
      valueAt(live, path) &&
      isEmpty(valueAt(stored, path)) &&
      fieldsAt(controllers, live, path) &&
      !fieldsAt(ours, live, path),
  );
  const object = [...ignored, ...filledIn].some(([top]) => top === "data") ? stored : desired;
  const theirs = inLive([...(setByOthers["*"] ?? []), ...(setByOthers[kind] ?? [])]).filter(
    (path) => isTheirs(path) && isPlaceholder(path, object, live),
  );
  const unset = inLive([...(assigned[kind] ?? []), ...(autoscaled ? [["spec", "replicas"]] : [])]);
  const paths = [
    ...theirs,
    ...filledIn,
    ...unset.filter((path) => isUnset(path, valueAt(object, path))),
    ...ignored.flatMap((pattern) => findPaths(pattern, object, live)),
  ];

  // An apply removes a field that only we manage if it is left out, so that one is sent as it is.
  const sent = withValues(object, live, paths, (path) => {
    const value = valueAt(live, path);
    const [mine, other] = [fieldsAt(ours, live, path), fieldsAt(others, live, path)];
    if (value === undefined || !other) return value;
    return !mine || (isLeaf(mine) && isLeaf(other)) ? undefined : dropFields(value, other, mine);
  });
  return {
    sent,
    paths: [...paths, ...carriedItems(desired, live)],
    filledIn,
    ignored,
    isTakenOver,
    isKept,
  };
}

/** `result` with the ignored fields as they are in `live`: a webhook may rewrite them at each write. */
export function withoutIgnoredChanges(
  result: KubeObject,
  live: KubeObject,
  { ignored }: LeftAlone,
) {
  const paths = ignored.flatMap((pattern) => findPaths(pattern, result, live));
  return withValues(result, live, paths, (path) => valueAt(live, path));
}

/**
 * Helm and kubectl give up their fields, and so does a controller that has applied an export.
 * `kubectl rollout` only restarts and pauses, so it keeps its. Helm as a library writes under its
 * program's name, which may change with each version of that.
 */
function givesUpFields(
  { manager, subresource, fieldsV1 }: JsonObject,
  live: KubeObject,
  helmManagers: readonly string[],
): boolean {
  const name = textOf(manager);
  if (subresource || name === "kubectl-rollout") return false;
  const hasSet = (key: string) => dig(fieldsV1, "f:metadata", "f:annotations", `f:${key}`);
  if (hasSet(exportMarker) || name === "helm" || name.startsWith("kubectl")) return true;
  if (!releaseOf(live) || name.startsWith("before-first-apply")) return false;
  return (
    Boolean(hasSet("meta.helm.sh/release-name")) ||
    /helm/i.test(name) ||
    helmManagers.includes(name)
  );
}

function ignoredIn(desired: KubeObject, live: KubeObject, isTheirs: (path: FieldPath) => boolean) {
  const setInCluster = isTheirs(["metadata", "annotations", ignoreMarker]);
  const patterns = [...ignoredPatterns(desired), ...(setInCluster ? ignoredPatterns(live) : [])];
  if (desired.kind === "ClusterRole" && desired.aggregationRule) patterns.push(["rules"]);
  if (!isSecret(desired)) return patterns;
  return patterns.map((it) => (it[0] === "stringData" ? it.with(0, "data") : it));
}

/** Whether the module has nothing to say about a field that someone else has set. */
function isPlaceholder(path: FieldPath, desired: KubeObject, live: KubeObject): boolean {
  const value = valueAt(desired, path);
  if (path.at(-1) === "caBundle") return !holdsCertificate(textOf(value));
  if (path.at(-1) === "action.timoni.sh/prune" && isMarked(live, "prune")) {
    return !isMarked(desired, "prune");
  }
  return isUnset(path, value);
}

export function holdsCertificate(encoded: string): boolean {
  const pem = Buffer.from(encoded, "base64").toString();
  try {
    return pem.includes("-----BEGIN CERTIFICATE-----") && new X509Certificate(pem).raw.length > 0;
  } catch {
    return false;
  }
}

function isEmpty(value: Json | undefined): boolean {
  return value === "" || value === null;
}

function isUnset(path: FieldPath, value: Json | undefined): boolean {
  // An empty class is a choice: the claim is not to be provisioned.
  if (value === "") return path.at(-1) !== "storageClassName";
  return value === undefined || value === null || (Array.isArray(value) && value.length === 0);
}

/** Skips a field whose parent is being added or removed, such as the image of a new container. */
function withValues(
  object: KubeObject,
  live: KubeObject,
  paths: readonly FieldPath[],
  valueFor: (path: FieldPath) => Json | undefined,
): KubeObject {
  const hasParent = (root: Json, path: FieldPath): boolean => {
    const parent = path.slice(0, -1);
    const value = valueAt(root, parent);
    if (isObject(value) || Array.isArray(value)) return true;
    const name = parent.at(-1);
    return typeof name === "string" && plainMaps.has(name) && hasParent(root, parent);
  };
  // Backwards, since removing an item of a list moves those after it.
  return paths
    .filter((path) => hasParent(object, path) && hasParent(live, path))
    .reduceRight((changed, path) => withValue(changed, path, valueFor(path)), object);
}

/** Whether the annotation covers the number of replicas. */
export function ignoresReplicas(object: KubeObject): boolean {
  const probe = { spec: { replicas: dig(object, "spec", "replicas") ?? 0 } };
  return ignoredPatterns(object).some((pattern) => findPaths(pattern, probe).length > 0);
}

export const ignoreMarker = "action.timoni.sh/ignore";

const metadataMaps = ["labels", "annotations"];
const metadataLists = ["finalizers", "ownerReferences"];
const notTimonis = /^(?!(instance|action)\.timoni\.sh\/)/;

/** The paths that an object's annotation lists. Throws if one cannot be read or cannot be ignored. */
export function ignoredPatterns(object: KubeObject): PathPattern[] {
  const { annotations, labels } = object.metadata;
  const listed = splitPaths(annotations?.[ignoreMarker] ?? labels?.[ignoreMarker] ?? "");
  return listed.map((text) => {
    const refuse = (why: string) =>
      new UserError({
        code: "IGNORE_PATH",
        message: `${formatRef(refOf(object))}: ${ignoreMarker} lists ${JSON.stringify(text)}, which ${why}`,
        fix: "list paths with commas between them, such as: spec.replicas, webhooks[*].clientConfig.caBundle",
      });
    const pattern = parsePath(text);
    if (!pattern) throw refuse("is not a path");
    const [top, field, key] = pattern;
    const isIn = (names: string[]) => typeof field === "string" && names.includes(field);
    if (top === "metadata" && isIn(metadataMaps)) {
      if (key === undefined || key instanceof RegExp) return [...pattern.slice(0, 2), notTimonis];
      if (notTimonis.test(pattern.slice(2).join("."))) return pattern;
      throw refuse("is one of Timoni's own keys");
    }
    const isIdentity =
      typeof top !== "string" ||
      top === "apiVersion" ||
      top === "kind" ||
      (top === "metadata" && !isIn(metadataLists));
    if (isIdentity) throw refuse("includes the fields that identify the object");
    return pattern;
  });
}
