import { dig, isObject, type Json, type JsonObject } from "../base/data/json.js";
import { checkObject } from "./identity.js";
import { nameFormats } from "./formats.js";
import type { Schema } from "./schema.js";
import type { Finding } from "./verdict.js";
import { fieldPath } from "./walk.js";

const text: Schema = { type: "string", nullable: true };
const flag: Schema = { type: "boolean", nullable: true };
const count: Schema = { type: "integer", nullable: true };
const time: Schema = { ...text, format: "date-time" };
const map: Schema = { type: "object", nullable: true, additionalProperties: text };
const list = (items: Schema): Schema => ({ type: "array", nullable: true, items });
const struct = (fields: Record<string, Schema>): Schema => ({
  type: "object",
  nullable: true,
  properties: new Map(Object.entries(fields)),
});

const owner = { apiVersion: text, kind: text, name: text, uid: text };

/** What a resource's `metadata` may hold, whatever its CRD says. */
export const objectMetaSchema = struct({
  name: text,
  generateName: text,
  namespace: text,
  selfLink: text,
  uid: text,
  resourceVersion: text,
  generation: count,
  creationTimestamp: time,
  deletionTimestamp: time,
  deletionGracePeriodSeconds: count,
  labels: map,
  annotations: map,
  finalizers: list(text),
  ownerReferences: list({
    ...struct({ ...owner, controller: flag, blockOwnerDeletion: flag }),
    required: Object.keys(owner),
  }),
  managedFields: list({ type: "object", preserveUnknown: true }),
});

/** The type and metadata of a resource: the object itself, or one embedded in it at `path`. */
export function checkIdentity(resource: JsonObject, path: string): Finding[] {
  const findings: Finding[] = [];
  const report = (field: string, message: string) =>
    findings.push({ path: fieldPath(path, field), message });
  const { apiVersion, kind, metadata } = resource;
  for (const [field, value] of Object.entries({ apiVersion, kind })) {
    if (value === undefined || value === "") report(field, "required field is missing");
    else if (typeof value !== "string") report(field, "must be a string");
  }
  if (typeof apiVersion === "string" && apiVersion.split("/").length > 2) {
    report("apiVersion", "must be VERSION or GROUP/VERSION");
  }
  if (kind && typeof kind === "string" && !nameFormats.dns1035Label(kind.toLowerCase())) {
    report("kind", "must be a letter, then letters, digits and hyphens");
  }
  if (!isObject(metadata)) return findings;
  for (const fault of metadataFaults(metadata)) report("metadata", fault);
  return findings;
}

function metadataFaults(metadata: JsonObject): string[] {
  const listed = (value: Json | undefined) => (Array.isArray(value) ? value : []);
  // An embedded resource needs no name, and like a Role may have any that fits in a URL.
  const role = { apiVersion: "rbac.authorization.k8s.io/v1", kind: "Role" };
  const name = typeof metadata.name === "string" && metadata.name ? metadata.name : "unnamed";
  const faults = checkObject({ ...role, metadata: { ...metadata, name } }).map((fault) =>
    fault.replace(/^metadata\./, ""),
  );
  for (const [index, finalizer] of listed(metadata.finalizers).entries()) {
    if (typeof finalizer === "string" && !nameFormats.qualifiedName(finalizer)) {
      faults.push(`finalizers[${index}] must be a name such as example.com/clean-up`);
    }
  }
  const controllers = listed(metadata.ownerReferences).filter((item) => dig(item, "controller"));
  if (controllers.length > 1) faults.push("only one of ownerReferences may be the controller");
  return faults;
}
