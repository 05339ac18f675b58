import { dig, isObject, type JsonObject } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";
import { type FieldSet, fieldsOf, isOurEntry, managedFields, uniteFields } from "./field-set.js";
import { protectionKeys } from "./protection.js";

/** Holds the protections that were set by a tool whose other fields we took over. */
const keeper = "keep-protections";

/**
 * The object's `managedFields`, with the protections that others set and `desired` lacks moved to
 * a manager of their own. A take-over that starts from these entries does not strip them.
 */
export function entriesKeepingProtections(live: KubeObject, desired: KubeObject): JsonObject[] {
  const all = managedFields(live);
  let kept: FieldSet = {};
  const rest = all.flatMap((original) => {
    if (isOurEntry(original) || original.manager === keeper) return [original];
    const entry = structuredClone(original);
    let moved = false;
    for (const map of ["annotations", "labels"] as const) {
      const owned = dig(entry, "fieldsV1", "f:metadata", `f:${map}`);
      for (const key of protectionKeys) {
        if (!isObject(owned) || !owned[`f:${key}`] || desired.metadata[map]?.[key]) continue;
        Reflect.deleteProperty(owned, `f:${key}`);
        kept = uniteFields(kept, { "f:metadata": { [`f:${map}`]: { [`f:${key}`]: {} } } });
        moved = true;
      }
    }
    return moved ? (ownsNothing(entry) ? [] : [withoutEmptyMaps(entry)]) : [original];
  });
  if (Object.keys(kept).length === 0) return all;
  const isKeeper = (entry: JsonObject) => entry.manager === keeper;
  const fieldsV1 = uniteFields(fieldsOf(rest.filter(isKeeper)), kept);
  const { apiVersion } = live;
  const entry = { manager: keeper, operation: "Update", apiVersion, fieldsType: "FieldsV1" };
  return [...rest.filter((it) => !isKeeper(it)), { ...entry, fieldsV1 }];
}

/** An empty set would claim the whole map. */
function withoutEmptyMaps(entry: JsonObject): JsonObject {
  const fields = entry.fieldsV1;
  const metadata = dig(fields, "f:metadata");
  if (!isObject(fields) || !isObject(metadata)) return entry;
  for (const map of ["f:annotations", "f:labels"]) {
    const owned = metadata[map];
    if (isObject(owned) && Object.keys(owned).every((key) => key === "."))
      Reflect.deleteProperty(metadata, map);
  }
  if (Object.keys(metadata).length === 0) delete fields["f:metadata"];
  return entry;
}

function ownsNothing(entry: JsonObject): boolean {
  return Object.keys(fieldsOf([withoutEmptyMaps(entry)])).length === 0;
}
