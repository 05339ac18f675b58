import { dig, equalJson, isObject, type Json, type JsonObject } from "../../base/data/json.js";
import { isSecret, type KubeObject } from "../../base/data/object.js";
import type { Change } from "../types.js";
import { declaredPart } from "./compare.js";
import { lastApplied } from "./take-over.js";

/** Annotations in which other tools keep a copy of the whole object. */
const copies = [lastApplied, "kapp.k14s.io/original", "objectset.rio.cattle.io/applied"];

/** All else in a Secret is hidden: a misspelt `stringData` is as secret as the real one. */
const plain = new Set(["apiVersion", "kind", "metadata", "type", "immutable"]);

/** Both sides of a change, fit to be shown. */
export function maskedDiff(live?: KubeObject, wanted?: KubeObject): Change["diff"] {
  const [before, after] = [live && declaredPart(live), wanted && declaredPart(wanted)];
  return {
    before: before && maskSecret(before, after, "before"),
    after: after && maskSecret(after, before, "after"),
  };
}

function maskSecret(object: JsonObject, other: JsonObject | undefined, side: string): JsonObject {
  if (!isSecret(object)) return object;
  const mask = (path: readonly string[], hides: (key: string) => boolean): Json | undefined => {
    const map = dig(object, ...path);
    if (!isObject(map)) return map === undefined ? undefined : "***";
    const entries = Object.entries(map).map(([key, value]) => {
      const opposite = dig(other, ...path, key);
      const changed = opposite !== undefined && !equalJson(opposite, value);
      return [key, !hides(key) ? value : changed ? `*** (${side})` : "***"];
    });
    return Object.fromEntries(entries) as JsonObject;
  };
  const annotations = mask(["metadata", "annotations"], (key) => copies.includes(key));
  const metadata = { ...(object.metadata as JsonObject), annotations };
  const entries = Object.entries(object).map(([key, value]) => [
    key,
    plain.has(key) ? value : mask([key], () => true),
  ]);
  return { ...(Object.fromEntries(entries) as JsonObject), metadata };
}

/** A server's message about a Secret, without any of the Secret's values that it quotes. */
export function redact(message: string, object: KubeObject): string {
  if (!isSecret(object)) return message;
  const payload = Object.keys(object).flatMap((key) => (plain.has(key) ? [] : leaves(object[key])));
  const forms = payload.flatMap((text) => [
    text,
    JSON.stringify(text).slice(1, -1),
    Buffer.from(text).toString("base64"),
    Buffer.from(text, "base64").toString(),
  ]);
  // The server prints a value of the wrong type in Go's syntax, whatever its length.
  const untyped = message.replace(/&(value\.valueUnstructured)?\{.*\}/gs, "***");
  return forms
    .filter((text) => text.length >= 6 && !object.metadata.name.includes(text))
    .sort((a, b) => b.length - a.length)
    .reduce((text, secret) => text.replaceAll(secret, "***"), untyped);
}

function leaves(value: Json | undefined): string[] {
  if (value === undefined || value === null || typeof value === "boolean") return [];
  return typeof value === "object" ? Object.values(value).flatMap(leaves) : [String(value)];
}
