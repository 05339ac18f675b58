import { createHash } from "node:crypto";
import { dig, type Json } from "../../base/data/json.js";
import { openCache } from "../../base/fs/cache-dir.js";
import type { Resource } from "./cluster.js";
import { objectsAt, parseReply, textAt } from "./fields.js";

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
      objectsAt(version, "resources").map((entry) => ({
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
  return entries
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

/** The table of `address` on disk. It is stored behind its checksum, so damage is a miss. */
export function storedTable(cacheDir: string | undefined, address: string) {
  const cache = openCache(cacheDir, "discovery");
  const sum = (text: string) => createHash("sha256").update(`discovery 1\n${text}`).digest("hex");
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
