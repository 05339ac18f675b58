import { dig, equalJson, isObject, type Json, type JsonObject } from "../../base/data/json.js";
import type { KubeObject } from "../../base/data/object.js";

/** Whether `live` is as the object or merge patch `sent` would have left it. */
export function showsWrite(live: KubeObject, sent: JsonObject): boolean {
  const set = isObject(sent.metadata) ? sent.metadata : {};
  // The server changes these as it stores an object.
  const metadata = {
    ...set,
    resourceVersion: undefined,
    generation: undefined,
    managedFields: undefined,
  };
  const stored = { ...sent, metadata, status: undefined };
  if (live.kind !== "Secret" || !isObject(sent.stringData)) return holds(live, stored);
  const encoded = Object.entries(sent.stringData).map(([key, text]): [string, string] => [
    key,
    Buffer.from(String(text)).toString("base64"),
  ]);
  const data = { ...(isObject(sent.data) && sent.data), ...Object.fromEntries(encoded) };
  return holds(live, { ...stored, stringData: undefined, data });
}

function holds(live: Json | undefined, sent: Json | undefined): boolean {
  if (sent === undefined) return true;
  if (isObject(sent))
    return Object.entries(sent).every(([key, value]) => holds(dig(live, key), value));
  if (!Array.isArray(sent) || !Array.isArray(live)) return equalJson(live ?? null, sent);
  return live.length === sent.length && sent.every((item, index) => holds(live[index], item));
}
