import { setKey } from "../base/data/json.js";

/** A copy for the caller: changing it cannot reach a run, and it has no key that is undefined. */
export function detach<T>(data: T): T {
  if (Array.isArray(data)) return data.map(detach) as T;
  if (typeof data !== "object" || data === null) return data;
  const copy = {};
  for (const [key, value] of Object.entries(data)) {
    if (value !== undefined) setKey(copy, key, detach(value));
  }
  return copy as T;
}
