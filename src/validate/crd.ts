import { dig, type Json, type JsonObject } from "../base/data/json.js";
import {
  fieldsOf,
  listOf,
  MalformedCrd,
  readObject,
  readSchema,
  readText,
  type Schema,
} from "./schema.js";

export interface CrdVersion {
  name: string;
  served: boolean;
  /** Whether `status` is a subresource, which a write to the object ignores. */
  hasStatus: boolean;
  /** The paths, such as `.spec.replicas`, that the scale subresource reads counts from. */
  replicaPaths: string[];
  /** Its entry in `spec.versions`. */
  source: JsonObject;
  /** Reads it anew. Throws `MalformedCrd`. */
  schema(): Schema;
}

export interface Crd {
  group: string;
  kind: string;
  singular: string;
  namespaced: boolean;
  versions: CrdVersion[];
  source: JsonObject;
}

export const crdApiVersion = "apiextensions.k8s.io/v1";

const label = /^[a-z]([-a-z0-9]{0,61}[a-z0-9])?$/;
const domain = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)+$/;

/** Throws `MalformedCrd`. The names that it returns are safe in paths. */
export function readCrd(source: JsonObject): Crd {
  if (source.apiVersion !== crdApiVersion) {
    throw new MalformedCrd(`apiVersion must be ${crdApiVersion}, as since Kubernetes 1.22`);
  }
  const spec = readObject(source.spec, "spec");
  const names = readObject(spec.names, "spec.names");
  const group = readText(spec.group, "spec.group");
  if (!domain.test(group)) throw new MalformedCrd("spec.group must be a domain with a dot");
  const kind = readText(names.kind, "spec.names.kind");
  readLabel(kind.toLowerCase(), "spec.names.kind");
  const singular = readLabel(names.singular || kind.toLowerCase(), "spec.names.singular");
  const versions = listOf(readVersion)(spec.versions, "spec.versions");
  if (versions.length === 0) throw new MalformedCrd("spec.versions must not be empty");
  return { group, kind, singular, namespaced: spec.scope === "Namespaced", versions, source };
}

function readVersion(value: Json | undefined, path: string): CrdVersion {
  const source = readObject(value, path);
  const subresources = fieldsOf(source, path)("subresources", readObject);
  const replicaPaths = ["specReplicasPath", "statusReplicasPath"]
    .map((key) => dig(subresources, "scale", key))
    .filter((found) => typeof found === "string");
  return {
    name: readLabel(source.name, `${path}.name`),
    served: source.served === true,
    hasStatus: Boolean(subresources?.status),
    replicaPaths,
    source,
    schema: () =>
      readSchema(dig(source, "schema", "openAPIV3Schema"), `${path}.schema.openAPIV3Schema`),
  };
}

function readLabel(value: Json | undefined, path: string): string {
  const text = readText(value, path);
  if (label.test(text)) return text;
  throw new MalformedCrd(`${path} must be a DNS label: a letter, then letters, digits and hyphens`);
}
