import {
  dig,
  equalJson,
  isObject,
  type Json,
  type JsonObject,
  listOf,
  setKey,
  stringifyJson,
  textOf,
} from "../../../../base/data/json.js";
import {
  formatRef,
  isSecret,
  type KubeObject,
  refKey,
  refOf,
  runsToEnd,
} from "../../../../base/data/object.js";
import type { ChartResult } from "../../../../engine/charts/helm.js";
import type { YamlDocument } from "../../../../engine/charts/yaml.js";
import { stepInto } from "../../../mask.js";
import type { FieldStep } from "../../../types.js";
import type { ChartRun } from "../run.js";
import { endOf, type RandomPlace, shortestFound } from "./values.js";

/** A field of a rendered object. A list whose items have no names is one field. */
export interface Field {
  /** As in `Secret/shop/db:data.password`. An underscore stands for a random part of a name. */
  name: string;
  object: KubeObject;
  path: FieldStep[];
  text: string;
}

/** A field that depends on a random value. `other` is its text in a render with other values. */
export interface ChangedField extends Field {
  other: string;
  /** The object's name without its random part. */
  stableName: string;
}

export function wordsOf(text: string): string[] {
  return text.match(/[A-Za-z\d]+/g) ?? [];
}

/** Undefined unless it is base64 of a text. */
export function decoded(text: string): string | undefined {
  const plain = Buffer.from(text, "base64").toString();
  return text && Buffer.from(plain).toString("base64") === text.trim() ? plain : undefined;
}

/** Whether a field's text has `part`, as it is or in base64. */
export function contains(text: string | undefined, part: string): boolean {
  return Boolean(part && text && (text.includes(part) || decoded(text)?.includes(part)));
}

/** What ends a credential within a longer text. */
export const delimiter = /[\s:=,;@&/"'<>(){}[\]]/;

/** Whether a field's text has the place's own, and not just a credential that contains it. */
export function hasExactly(
  field: Field,
  text: string,
  place: Pick<RandomPlace, "text" | "whole">,
): boolean {
  if (place.whole) return endOf(text.trim()) === place.text;
  if (place.text.length < shortestFound) return false;
  if (!isSecretField(field) || endOf(` ${place.text}`) === place.text)
    return contains(text, place.text);
  return [text, decoded(text) ?? ""].some((it) => {
    const at = it.indexOf(place.text);
    return (
      at >= 0 &&
      [it[at - 1], it[at + place.text.length]].every((char = " ") => delimiter.test(char))
    );
  });
}

/** The objects of a render, with each Secret's data decoded. */
export function objectsIn(
  { documents = [] }: Pick<ChartResult, "documents">,
  namespace: string,
): KubeObject[] {
  return documents
    .flatMap(({ value }) =>
      textOf(dig(value, "kind")).endsWith("List") && listOf(dig(value, "items"))[0]
        ? listOf(dig(value, "items"))
        : [value],
    )
    .filter((it): it is KubeObject => typeof dig(it, "metadata", "name") === "string")
    .map((it) =>
      readable({
        ...it,
        metadata: { ...it.metadata, namespace: it.metadata.namespace || namespace },
      }),
    );
}

export function readable(object: KubeObject): KubeObject {
  if (!isSecret(object)) return object;
  const { data, stringData, ...rest } = object;
  const entries = Object.entries(isObject(data) ? data : {}).map(([key, it]) => [
    key,
    decoded(textOf(it)) ?? it,
  ]);
  return {
    ...rest,
    data: {
      ...(Object.fromEntries(entries) as JsonObject),
      ...(isObject(stringData) && stringData),
    },
  };
}

export function fieldText(object: Json | undefined, path: readonly FieldStep[]): string {
  const value = path.reduce<Json | undefined>(stepInto, object) ?? "";
  return typeof value === "string" ? value : stringifyJson(value, 1);
}

/** The document with another value in a field that it has. A Secret's text goes where the template has put it. */
export function withField(
  document: YamlDocument,
  path: readonly FieldStep[],
  given: Json,
): YamlDocument {
  const value = structuredClone(document.value);
  const key = String(path.at(-1));
  const isData = isObject(value) && isSecret(value) && path[0] === "data";
  const isTyped = isData && dig(value, "stringData", key) !== undefined;
  const parent = (isTyped ? ["stringData"] : path.slice(0, -1)).reduce<Json | undefined>(
    stepInto,
    value,
  );
  if (isObject(parent))
    setKey(parent, key, isData && !isTyped ? Buffer.from(textOf(given)).toString("base64") : given);
  return { ...document, value };
}

/** The words that `other` lacks become an underscore. */
function withoutRandom(text: string, other: string): string {
  const stable = new Set(wordsOf(other));
  return text.replace(/[A-Za-z\d]+/g, (word) => (stable.has(word) ? word : "_"));
}

/** The fields of an object that differ from those of its `twin`. Without a twin, that is all of them. */
export function objectFields(object: KubeObject, twin?: KubeObject): ChangedField[] {
  const { name } = object.metadata;
  const stableName = withoutRandom(name, twin?.metadata.name ?? name);
  const head = formatRef({ ...refOf(object), name: stableName });
  const visit = (
    value: Json | undefined,
    other: Json | undefined,
    path: FieldStep[],
    steps: string[],
  ): ChangedField[] => {
    if (equalJson(value, other)) return [];
    if (isObject(value))
      return Object.entries(value).flatMap(([key, it]) =>
        visit(it, dig(other, key), [...path, key], [...steps, key]),
      );
    const names = listOf(value).map((it) => textOf(dig(it, "name")));
    if (names[0] && new Set(names).size === names.length && !names.includes("")) {
      return names.flatMap((name, at) => {
        const item = listOf(other)[at];
        const step = withoutRandom(name, textOf(dig(item, "name")) || name);
        return visit(listOf(value)[at], item, [...path, { name }], [...steps, step]);
      });
    }
    const texts = { text: fieldText(value, []), other: fieldText(other, []) };
    return [{ name: `${head}:${steps.join(".")}`, object, path, stableName, ...texts }];
  };
  return visit(object, twin, [], []);
}

export function changedFields(objects: readonly KubeObject[], twins: readonly KubeObject[]) {
  const byKey = new Map(twins.map((it) => [refKey(refOf(it)), it]));
  // A name may be random, so objects are paired by their order wherever that can be done.
  const twinOf = (object: KubeObject, at: number) =>
    objects.length === twins.length ? twins[at] : byKey.get(refKey(refOf(object)));
  return objects.flatMap((object, at) => objectFields(object, twinOf(object, at)));
}

function stepsOf({ path }: Field): string[] {
  return path.map((step) => String(typeof step === "object" ? step.name : step));
}

/** A random value needs less of a hint than one that a user gives. */
function soundsSecret(name: string): boolean {
  return /(pass(word|wd|phrase)?|pwd|token|secret|key|auth|bearer|salt|credentials?)$/i.test(name);
}

/** Whether it is a Secret's data, or has a name such as `password`. */
export function isSecretField(field: Field): boolean {
  const steps = stepsOf(field);
  const name = steps.findLast((it) => it !== "value") ?? "";
  const isNamed = soundsSecret(name) && !/checksum|hash/i.test(name);
  return isNamed || (isSecret(field.object) && steps[0] === "data");
}

/** Whether a new value in this field at each upgrade is what the chart is after. */
export function existsToDiffer(field: ChangedField, isTime: boolean): boolean {
  const { object, stableName, text, other } = field;
  const steps = stepsOf(field);
  const ref = refOf(object);
  const isName = steps.join() === "metadata,name";
  // Within a list or a file, the words before the value are its name.
  const before =
    text
      .slice(
        0,
        [...text].findIndex((char, at) => char !== other[at]),
      )
      .split("\n")
      .at(-1) ?? "";
  const mustStay =
    isSecretField(field) ||
    soundsSecret(
      wordsOf(before.replace(/[A-Za-z\d]+$/, ""))
        .slice(-2)
        .join(""),
    ) ||
    steps.some((it) => /^(\w*[sS]elector|matchLabels|volumeClaimTemplates|claimName)$/.test(it)) ||
    (isName &&
      /^(PersistentVolume(Claim)?|Namespace|StatefulSet|CustomResourceDefinition|VolumeSnapshot)$/.test(
        ref.kind,
      ));
  if (mustStay) return false;
  const isHook = Object.keys(object.metadata.annotations ?? {}).some((it) =>
    /^(helm\.sh|action\.timoni\.sh)\/hook$/.test(it),
  );
  return (
    isTime ||
    /^(labels|annotations)$/.test(steps.at(-2) ?? "") ||
    (isHook && !isSecret(object)) ||
    (runsToEnd(ref) &&
      wordsOf(ref.name).some((it) => !wordsOf(stableName).includes(it) && text.includes(it)))
  );
}

/** The fields of a render that have these places, by name. */
export function placedFields(
  places: readonly RandomPlace[],
  { result }: ChartRun,
  namespace: string,
) {
  const heads = new Set(places.map(({ field }) => field.replace(/:.*/s, "")));
  const objects = places[0]
    ? objectsIn(result, namespace).filter((it) => heads.has(formatRef(refOf(it))))
    : [];
  return new Map(objects.flatMap((it) => objectFields(it)).map((it) => [it.name, it]));
}
