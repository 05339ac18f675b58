import { gzipSync } from "node:zlib";
import type { ObjectRef } from "../../base/data/object.js";
import type { InstanceKey } from "../types.js";
import { inventoryId } from "./inventory.js";
import { encodeState, type InstanceState, type RecordContent, recordBytes } from "./record.js";
import { requestBytes, secretBytes } from "./secret.js";

/**
 * A record's data with `state` as its `pending` key. Only the inventory of that key is ever read,
 * together with the inventory of `instance`, so a large record leaves out the values, then what
 * `instance` lists too (`settled`), and at last compresses the rest.
 */
export function withPending(
  key: InstanceKey & { bundle?: string },
  instance: string,
  { settled = [], ...state }: InstanceState & { settled?: readonly ObjectRef[] },
): RecordContent["data"] {
  const encode = (more: Partial<InstanceState>) =>
    encodeState(key, { ...state, images: [], ...more }, key.bundle);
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
