import { once } from "../base/concurrency.js";
import { groupBy } from "../base/data/collections.js";
import { dig, equalJson, isObject, type Json, type JsonObject } from "../base/data/json.js";
import { isSecret, type KubeObject, lastApplied, refKey, refOf } from "../base/data/object.js";
import { mask, type Secrets } from "../base/secrets.js";
import {
  type FieldStep,
  objectsOf,
  printedObjects,
  type Render,
  type SecretField,
} from "./types.js";

/** Annotations in which other tools keep a copy of the whole object. */
const copies = [lastApplied, "kapp.k14s.io/original", "objectset.rio.cattle.io/applied"];

/** All else in a Secret is hidden: a misspelt `stringData` is as secret as the real one. */
const plainKeys = new Set(["apiVersion", "kind", "metadata", "type", "immutable"]);

/** A render, or only its secret fields where its objects are no longer known. */
type Traced = Pick<Render, "sets" | "hooks" | "secretFields">;

/** The other side of a comparison. A masked value that differs from it is marked with `side`. */
interface Opposite {
  other: JsonObject | undefined;
  side: string;
}

/** It has no namespace, which the planner may drop from a cluster-scoped object. */
export function objectKey(object: KubeObject): string {
  return refKey({ ...refOf(object), namespace: "" });
}

/** A Secret with its data masked; any other object as it is. */
export function maskSecret<T extends JsonObject>(
  object: T,
  { other, side }: Partial<Opposite> = {},
): T {
  if (!isSecret(object)) return object;
  const maskMap = (path: readonly string[], hides: (key: string) => boolean): Json => {
    const map = dig(object, ...path);
    if (!isObject(map)) return mask;
    const entries = Object.entries(map).map(([key, value]) => {
      const opposite = dig(other, ...path, key);
      const changed = opposite !== undefined && !equalJson(opposite, value);
      return [key, !hides(key) ? value : changed ? `${mask} (${side})` : mask];
    });
    return Object.fromEntries(entries) as JsonObject;
  };
  const entries = Object.entries(object).map(([key, value]) => [
    key,
    plainKeys.has(key) ? value : maskMap([key], () => true),
  ]);
  const masked = Object.fromEntries(entries) as T;
  if (!dig(object, "metadata", "annotations")) return masked;
  const annotations = maskMap(["metadata", "annotations"], (key) => copies.includes(key));
  return { ...masked, metadata: { ...(object.metadata as JsonObject), annotations } };
}

/** The values of a Secret that are long enough to recognise in a message. */
export function secretPayload(object: KubeObject): string[] {
  if (!isSecret(object)) return [];
  const texts = Object.keys(object).flatMap((key) =>
    plainKeys.has(key) ? [] : textsIn(object[key]),
  );
  const decoded = textsIn(object.data).map((text) => Buffer.from(text, "base64").toString());
  return [...texts, ...decoded].filter(
    (text) => text.length >= 6 && !object.metadata.name.includes(text),
  );
}

/** Tells the run what a render holds that no message may show. Names of objects stay readable. */
export function addSecretsOf(render: Traced, secrets: Secrets): void {
  const objects = objectsOf(render);
  const names = once(() =>
    objects.map(({ metadata }) => `${metadata.namespace}/${metadata.name}`).join(" "),
  );
  const derived = [...fieldsByObject([render]).values()].flat().flatMap(({ value, shown = "" }) => {
    const visible = new Set(shown.split("\n"));
    return typeof value === "string" ? value.split("\n").filter((line) => !visible.has(line)) : [];
  });
  for (const text of [...objects.flatMap(secretPayload), ...derived]) {
    if (text.length >= 6 && !names().includes(text)) secrets.add(text);
  }
}

/**
 * Masks the data of Secrets, and the fields that any of `renders` has made from a secret. Text that
 * they did not render, such as another tool's annotation, is searched for the run's secrets.
 */
export function objectMasker(renders: readonly Traced[], secrets: Secrets) {
  const fields = fieldsByObject(secrets.revealed ? [] : renders);
  const traced = renders.filter(({ secretFields }) => secretFields).flatMap(objectsOf);
  const rendered = once(() => new Set(traced.flatMap((it) => textsIn(it, true))));
  const hidden = new Set(
    [...fields.values()]
      .flat()
      .flatMap(({ value, path, secretKey }) => [
        ...textsIn(value),
        ...(secretKey ? [path.at(-1)] : []),
      ]),
  );
  const maskText = (text: string) => {
    const masked = secrets.mask(text);
    const shown = masked === text || (rendered().has(text) && !hidden.has(text)) ? text : masked;
    // Another instance's secret, or one that an older revision did not know as such.
    return secrets.revealed ? shown : secrets.unmistakable.search(shown);
  };

  const visit = (
    value: Json,
    active: readonly KnownField[],
    depth: number,
    { other, side }: { other?: Json; side?: string },
  ): Json => {
    const marked = (text: string) =>
      other === undefined || equalJson(other, value) ? text : `${text} (${side})`;
    const here = active.filter(({ path }) => path.length === depth);
    if (here.length > 0) return marked(here.findLast((it) => it.value === value)?.shown ?? mask);
    const below = (matches: (step: FieldStep | undefined) => boolean) =>
      active.filter(({ path }) => matches(path[depth]));
    if (Array.isArray(value)) {
      return value.map((item, index) => {
        const name = dig(item, "name");
        const own = below(
          (step) => step === index || (typeof step === "object" && step.name === name),
        );
        return visit(item, own, depth + 1, {
          other: stepInto(other, typeof name === "string" ? { name } : index),
          side,
        });
      });
    }
    if (isObject(value)) {
      let secretKeys = 0;
      const entries = Object.entries(value).flatMap(([key, item]) => {
        if (item === undefined) return [];
        const own = below((step) => step === key);
        const isSecretKey =
          own.some((it) => it.secretKey && it.path.length === depth + 1) || maskText(key) !== key;
        // A key that is new on this side must not look like the one that it replaces.
        const tag =
          side && other !== undefined && dig(other, key) === undefined ? ` (${side})` : "";
        const shown = isSecretKey
          ? `${mask}${secretKeys++ > 0 ? ` ${secretKeys}` : ""}${tag}`
          : key;
        return [[shown, visit(item, own, depth + 1, { other: dig(other, key), side })]];
      });
      return Object.fromEntries(entries) as JsonObject;
    }
    const text = typeof value === "string" ? maskText(value) : value;
    return typeof text === "string" && text !== value ? marked(text) : value;
  };

  return <T extends JsonObject>(object: T, opposite: Partial<Opposite> = {}): T => {
    const own = fields.get(objectKey(object as JsonObject as KubeObject)) ?? [];
    const other =
      opposite.other && maskSecret(opposite.other, { other: object, side: opposite.side });
    // Its payload is masked already, key by key.
    const active = isSecret(object)
      ? own.filter((it) => it.secretKey || it.path[0] === "metadata")
      : own;
    return visit(maskSecret(object, opposite), active, 0, { ...opposite, other }) as T;
  };
}

/** With its value in the render, for which alone `shown` holds. */
type KnownField = SecretField & { value: Json | undefined };

function fieldsByObject(renders: readonly Traced[]): Map<string, KnownField[]> {
  const known = new Map<string, KnownField[]>();
  for (const render of renders.filter(({ secretFields }) => secretFields?.length)) {
    const objects = groupBy(objectsOf(render), objectKey);
    const byKey = new Map(objects.flatMap((same) => (same[0] ? [[objectKey(same[0]), same]] : [])));
    for (const field of render.secretFields ?? []) {
      const namesakes = byKey.get(field.object) ?? [undefined];
      // The server stores a Secret's `stringData` as `data`.
      const paths =
        field.path[0] === "stringData" ? [field.path, field.path.with(0, "data")] : [field.path];
      const entries = namesakes.flatMap((object) => {
        const value = field.path.reduce<Json | undefined>(stepInto, object);
        return paths.map((path) => ({
          ...field,
          path,
          value,
          shown: namesakes.length > 1 ? undefined : field.shown,
        }));
      });
      if (!known.get(field.object)?.push(...entries)) known.set(field.object, entries);
    }
  }
  return known;
}

export function stepInto(value: Json | undefined, step: FieldStep): Json | undefined {
  if (typeof step === "string") return dig(value, step);
  if (!Array.isArray(value)) return undefined;
  return typeof step === "number"
    ? value[step]
    : value.find((item) => dig(item, "name") === step.name);
}

function textsIn(value: Json | undefined, withKeys = false): string[] {
  if (value === undefined || value === null || typeof value === "boolean") return [];
  if (typeof value !== "object") return [String(value)];
  const texts = Object.values(value).flatMap((item) => textsIn(item, withKeys));
  return withKeys ? [...Object.keys(value), ...texts] : texts;
}

/** CUE values with every string and number masked, for when it is unknown which are secret. */
export function maskAllValues(values: string): string {
  const literal =
    /(#*)("""|''')[^]*?\2\1|(#+)(["']).*?\4\3|"(?:[^"\\]|\\.)*"(:)?|'(?:[^'\\]|\\.)*'|(?<![\w.])-?\d[\w.+-]*/g;
  return values.replace(literal, (text, _a, _b, _c, _d, isLabel) => (isLabel ? text : `"${mask}"`));
}

/** A render's objects as `--mask-secrets` prints them. */
export function maskedObjects(render: Render, secrets: Secrets): KubeObject[] {
  const maskObject = objectMasker([render], secrets);
  return printedObjects(render).map((object) => maskObject(object));
}
