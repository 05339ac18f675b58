import { dig, isObject, type Json, type JsonObject, parseJson } from "../../base/data/json.js";

// Lenient readers for what a server or a controller wrote: a wrong type counts as absent.

export function textAt(value: Json | undefined, ...path: string[]): string {
  const found = dig(value, ...path);
  return typeof found === "string" ? found : "";
}

export function numberAt(value: Json | undefined, ...path: string[]): number | undefined {
  const found = dig(value, ...path);
  return typeof found === "number" || typeof found === "bigint" ? Number(found) : undefined;
}

function listAt(value: Json | undefined, ...path: string[]): Json[] {
  const found = dig(value, ...path);
  return Array.isArray(found) ? found : [];
}

export function objectsAt(value: Json | undefined, ...path: string[]): JsonObject[] {
  return listAt(value, ...path).filter(isObject);
}

export function textsAt(value: Json | undefined, ...path: string[]): string[] {
  return listAt(value, ...path).filter((item) => typeof item === "string");
}

export interface Condition {
  type: string;
  status: string;
  reason: string;
  message: string;
}

export function conditionsOf(object: JsonObject): Condition[] {
  return objectsAt(object, "status", "conditions").map((condition) => ({
    type: textAt(condition, "type"),
    status: textAt(condition, "status"),
    reason: textAt(condition, "reason"),
    message: textAt(condition, "message"),
  }));
}

/** The condition of this type, if it has this status or none is asked for. */
export function findCondition(
  object: JsonObject,
  type: string,
  status?: "True" | "False",
): Condition | undefined {
  return conditionsOf(object).find(
    (condition) => condition.type === type && (!status || condition.status === status),
  );
}

/** `Reason: message`, or whichever of the two there is. */
export function explain({ reason, message }: { reason: string; message: string }): string {
  return [reason, message].filter(Boolean).join(": ");
}

/** Undefined for what is not JSON. */
export function parseReply(text: string): Json | undefined {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}
