import { createHash } from "node:crypto";
import { dig, type Json, type JsonObject } from "../../base/data/json.js";
import { openCache } from "../../base/fs/cache-dir.js";
import type { Resource } from "./cluster.js";
import { objectsAt, parseReply, textAt, textsAt } from "./fields.js";

/** What `/api` or `/apis` lists. A group's preferred version comes first. */
export interface Table {
  etag: string;
  resources: Resource[];
}

/** Groups that Kubernetes itself serves. Other `k8s.io` groups are defined by CRDs. */
const builtInGroup =
  /^([^.]*|(admissionregistration|apiextensions|apiregistration|authentication|authorization|certificates|coordination|discovery|events|flowcontrol\.apiserver|internal\.apiserver|networking|node|rbac\.authorization|resource|scheduling|storage|storagemigration)\.k8s\.io)$/;

export function isBuiltIn(group: string): boolean {
  return builtInGroup.test(group);
}

/** Reads an APIGroupDiscoveryList, without the versions that the server marks as out of date. */
export function readAggregated(document: Json): Resource[] {
  return objectsAt(document, "items").flatMap((group) => {
    const versions = objectsAt(group, "versions");
    if (versions.some((version) => textAt(version, "freshness") === "Stale")) return [];
    return versions.flatMap((version) =>
      readableFirst(objectsAt(version, "resources")).map((entry) => ({
        group: textAt(group, "metadata", "name"),
        version: textAt(version, "version"),
        kind: textAt(entry, "responseKind", "kind"),
        plural: textAt(entry, "resource"),
        namespaced: textAt(entry, "scope") === "Namespaced",
        hasStatus: objectsAt(entry, "subresources").some(
          (sub) => textAt(sub, "subresource") === "status",
        ),
      })),
    );
  });
}

/** Reads the APIResourceList of one group and version. */
export function readResourceList(document: Json, group: string, version: string): Resource[] {
  const entries = objectsAt(document, "resources");
  const names = new Set(entries.map((entry) => textAt(entry, "name")));
  return readableFirst(entries)
    .map((entry) => ({
      group,
      version,
      kind: textAt(entry, "kind"),
      plural: textAt(entry, "name"),
      namespaced: dig(entry, "namespaced") === true,
      hasStatus: names.has(`${textAt(entry, "name")}/status`),
    }))
    .filter(({ plural }) => !plural.includes("/"));
}

/** OpenShift serves `Template` as `templates`, and as `processedtemplates`, which stores nothing. */
function readableFirst(entries: readonly JsonObject[]): JsonObject[] {
  const rank = (entry: JsonObject) => Number(!textsAt(entry, "verbs").includes("get"));
  return entries.toSorted((a, b) => rank(a) - rank(b));
}

/** The table of `address` on disk. It is stored behind its checksum, so damage is a miss. */
export function storedTable(cacheDir: string | undefined, address: string) {
  const cache = openCache(cacheDir, "discovery");
  const sum = (text: string) => createHash("sha256").update(`discovery 2\n${text}`).digest("hex");
  const key = sum(address);
  return {
    read(): Table | undefined {
      const entry = cache.read(key)?.toString() ?? "";
      const text = entry.slice(64);
      return entry.startsWith(sum(text)) ? (parseReply(text) as Table | undefined) : undefined;
    },
    write(table: Table): void {
      const text = JSON.stringify(table);
      cache.write(key, sum(text) + text);
    },
  };
}
