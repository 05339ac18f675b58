import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { countOf, dig, listOf, parseObject, textOf } from "../base/data/json.js";
import { formatRef, type KubeObject, type ObjectRef, refOf } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import { formatBytes } from "../base/limits.js";
import type { ModuleReference } from "../render/types.js";
import type { InstanceKey } from "./instance.js";
import { idHidesName, inventoryId, looseIds, parseInventoryId, unite } from "./inventory.js";
import {
  base64,
  moduleOf,
  newerFormatError,
  requestBytes,
  secretBytes,
  secretData,
  secretRef,
  unpack,
} from "./secret.js";

export const recordType = "timoni.sh/instance";
export const bundleLabel = "bundle.timoni.sh/name";
export const recordSelector =
  "app.kubernetes.io/component=instance,app.kubernetes.io/created-by=timoni";

const apiVersion = "timoni.sh/v1alpha1";
const revisionAnnotation = "history.timoni.sh/revision";
const runAnnotation = "status.timoni.sh/run";
const deletingAnnotation = "status.timoni.sh/deleting";
const stateAnnotation = "state.timoni.sh/format";
const stateKey = "state.gz";
const packedKey = "pending.gz";
const bundlePrefix = "bundle.timoni.sh/";

/** What one of a record's two data keys holds. */
export interface RecordEntry {
  module: ModuleReference;
  values: string;
  lastApplied: string;
  inventory: ObjectRef[];
  images: string[];
}

/** The last run, for as long as it has not succeeded. */
export interface UnfinishedRun {
  operation: "install" | "upgrade" | "rollback" | "delete";
  outcome: "running" | "failed" | "interrupted";
  time: string;
  /** The id under which it held the lock. */
  id: string;
  revision?: number;
  /** For a rollback, the revision that it set out to restore. */
  restored?: number;
  reason?: string;
}

/** A record's Secret in the parts that a write sets. */
export interface RecordContent {
  /** The JSON texts. They are passed on untouched, since they may hold keys unknown to us. */
  data: {
    instance: string;
    pending?: string;
    /** In base64, a compressed `pending` that did not fit otherwise. */
    packed?: string;
    /** In base64: see `state.ts`. Empty if there is none, and absent if another tool wrote last. */
    state?: string;
  };
  bundle?: string;
  /** The annotations under `bundle.timoni.sh/`. */
  annotations: Readonly<Record<string, string>>;
  /** The revision that `data.instance` stands for. */
  revision?: number;
  run?: UnfinishedRun;
}

export interface InstanceRecord extends InstanceKey, RecordEntry, RecordContent {
  /** What an unfinished upgrade may have created. */
  pending?: ObjectRef[];
  createdAt: string;
  secret: { type: string; uid: string; resourceVersion: string };
}

export function recordRef({ name, namespace }: InstanceKey): ObjectRef {
  return secretRef(namespace, `timoni.${name}`);
}

/** Every object that the instance may have on the cluster. */
export function listedObjects(record: InstanceRecord | undefined): ObjectRef[] {
  return unite(record?.inventory, record?.pending);
}

/** The ids under which a record may mean its objects: one of them may have a stray namespace. */
export function listedIds(record: InstanceRecord | undefined): Set<string> {
  return looseIds(listedObjects(record));
}

/** Whether the record was written ahead of an install that never completed. */
export function neverInstalled(record: InstanceRecord | undefined): boolean {
  return !record || record.run?.operation === "install";
}

export function encodeEntry(key: InstanceKey, state: RecordEntry, bundle?: string): string {
  const entries = unite(state.inventory).map((ref) => ({
    id: inventoryId(ref),
    v: ref.version,
    // Go Timoni ignores this field.
    name: idHidesName(ref) ? ref.name : undefined,
  }));
  const labels = bundle ? { [bundleLabel]: bundle } : undefined;
  return JSON.stringify({
    kind: "Instance",
    apiVersion,
    metadata: { name: key.name, namespace: key.namespace, labels },
    module: moduleOf(state.module),
    values: state.values,
    lastTransitionTime: state.lastApplied,
    inventory: { entries: entries.length > 0 ? entries : null },
    images: state.images.length > 0 ? state.images : undefined,
  });
}

/**
 * Tells two states apart by what was applied, whenever that was. Namespaces do not count, since a
 * stray one may be found out only in the course of a run.
 */
export function entryDigest({ module, values, inventory }: RecordEntry): string {
  const bare = unite(inventory.map((ref) => ({ ...ref, namespace: "" })));
  const objects = bare.map((ref) => [inventoryId(ref), ref.version]);
  return createHash("sha256")
    .update(JSON.stringify([moduleOf(module), values, objects]))
    .digest("hex");
}

export function recordBytes(data: RecordContent["data"]): number {
  const { instance, pending = "", packed = "", state = "" } = data;
  return Buffer.byteLength(instance + pending) + Math.ceil(0.75 * (packed + state).length);
}

export function checkRecordSize(key: InstanceKey, data: RecordContent["data"]): void {
  if (recordBytes(data) <= secretBytes) return;
  const size = formatBytes(recordBytes(data));
  throw new UserError({
    code: "RECORD_TOO_LARGE",
    message: `the record of "${key.name}" would take ${size}, and a Secret holds at most 1 MiB`,
    fix: "move large data out of the values, or split the instance in two",
  });
}

export function encodeRecord(key: InstanceKey, content: RecordContent): KubeObject {
  const { data, bundle, revision, run } = content;
  const annotations = {
    ...bundleAnnotations(content.annotations),
    ...(revision && { [revisionAnnotation]: String(revision) }),
    ...(data.state !== undefined && { [stateAnnotation]: "1" }),
    ...(run && { [runAnnotation]: JSON.stringify(run) }),
    ...(run?.operation === "delete" && { [deletingAnnotation]: run.time }),
  };
  return {
    apiVersion: "v1",
    kind: "Secret",
    type: recordType,
    metadata: {
      name: recordRef(key).name,
      namespace: key.namespace,
      labels: {
        "app.kubernetes.io/name": key.name,
        "app.kubernetes.io/component": "instance",
        "app.kubernetes.io/created-by": "timoni",
        ...(bundle && { [bundleLabel]: bundle }),
      },
      ...(Object.keys(annotations).length > 0 && { annotations }),
    },
    data: {
      instance: base64(data.instance),
      pending: data.pending && base64(data.pending),
      ...(data.packed && { [packedKey]: data.packed }),
      ...(data.state && { [stateKey]: data.state }),
    },
  };
}

export function decodeRecord(secret: KubeObject): InstanceRecord {
  const { name, namespace = "", labels = {}, annotations = {}, ...metadata } = secret.metadata;
  const instance = secretData(secret, "instance")?.toString() ?? "";
  const pending = secretData(secret, "pending")?.toString() || undefined;
  const packed = textOf(dig(secret, "data", packedKey)) || undefined;
  // Damaged data is reported as not being JSON.
  const listed = packed ? (unpack(Buffer.from(packed, "base64")) ?? packed) : pending;
  const stateFormat = countOf(annotations[stateAnnotation]) ?? 0;
  if (stateFormat > 1) {
    const message = `${formatRef(refOf(secret))} has its state in format ${stateFormat}`;
    throw newerFormatError("RECORD_UNREADABLE", message);
  }
  const state = textOf(dig(secret, "data", stateKey)) || (stateFormat ? "" : undefined);
  return {
    name: name.replace(/^timoni\./, ""),
    namespace,
    ...decodeEntry(secret, "instance", instance),
    pending: listed ? decodeEntry(secret, "pending", listed).inventory : undefined,
    data: { instance, pending, packed, state },
    bundle: labels[bundleLabel] || undefined,
    annotations: bundleAnnotations(annotations),
    revision: countOf(annotations[revisionAnnotation]),
    run: decodeRun(annotations[runAnnotation]),
    createdAt: metadata.creationTimestamp ?? "",
    secret: {
      type: textOf(secret.type),
      uid: metadata.uid ?? "",
      resourceVersion: metadata.resourceVersion ?? "",
    },
  };
}

function decodeEntry(secret: KubeObject, key: string, text: string): RecordEntry {
  const unreadable = (why: string, fix = "restore it from a backup, or remove it with kubectl") =>
    new UserError({
      code: "RECORD_UNREADABLE",
      message: `${formatRef(refOf(secret))} is not a readable instance record: ${why}`,
      fix,
    });
  const json = parseObject(text);
  if (!json) throw unreadable(`its key "${key}" is ${text ? "not a JSON object" : "missing"}`);
  const version = textOf(json.apiVersion);
  if (version && version !== apiVersion) {
    throw unreadable(`its format is ${version}`, "use a newer release of timoni");
  }
  const inventory = listOf(dig(json, "inventory", "entries")).map((entry) => {
    const id = textOf(dig(entry, "id"));
    const ref = parseInventoryId(id, textOf(dig(entry, "v")));
    if (!ref) throw unreadable(`its inventory has the malformed id ${JSON.stringify(id)}`);
    return { ...ref, name: textOf(dig(entry, "name")) || ref.name };
  });
  return {
    module: moduleOf(json.module),
    values: textOf(json.values),
    lastApplied: textOf(json.lastTransitionTime),
    inventory,
    images: listOf(json.images).map(textOf),
  };
}

function decodeRun(text: string | undefined): UnfinishedRun | undefined {
  const json = parseObject(text);
  if (!json) return undefined;
  const operations = ["install", "upgrade", "rollback", "delete"] as const;
  const outcomes = ["running", "failed", "interrupted"] as const;
  return {
    operation: operations.find((known) => known === json.operation) ?? "upgrade",
    outcome: outcomes.find((known) => known === json.outcome) ?? "failed",
    time: textOf(json.time),
    id: textOf(json.id),
    revision: countOf(json.revision),
    restored: countOf(json.restored),
    reason: textOf(json.reason) || undefined,
  };
}

function bundleAnnotations(annotations: Readonly<Record<string, string>>) {
  const entries = Object.entries(annotations).filter(([key]) => key.startsWith(bundlePrefix));
  return Object.fromEntries(entries);
}

/**
 * A record's data with `state` as its `pending` key. Only the inventory of that key is ever read,
 * together with the inventory of `instance`, so a large record leaves out the values, then what
 * `instance` lists too (`settled`), and at last compresses the rest.
 */
export function withPending(
  key: InstanceKey & { bundle?: string },
  instance: string,
  { settled = [], ...state }: RecordEntry & { settled?: readonly ObjectRef[] },
): RecordContent["data"] {
  if (state.inventory.length === 0) return { instance };
  const encode = (more: Partial<RecordEntry>) =>
    encodeEntry(key, { ...state, images: [], ...more }, key.bundle);
  const whole = { instance, pending: encode({}) };
  if (recordBytes(whole) <= requestBytes) return whole;

  const versioned = (ref: ObjectRef) => `${inventoryId(ref)} ${ref.version}`;
  const known = new Set(settled.map(versioned));
  const inventory = state.inventory.filter((ref) => !known.has(versioned(ref)));
  const added = { instance, pending: encode({ values: "", inventory }) };
  // Go Timoni reads only the plain key, so that one is preferred for as long as it fits.
  if (recordBytes(added) <= secretBytes) return added;
  const packed = gzipSync(added.pending, { level: 9 }).toString("base64");
  return { instance, pending: encode({ values: "", inventory: [] }), packed };
}
