import { createHash, randomInt } from "node:crypto";
import {
  isObject,
  parseJson,
  stringifyJson,
  textOf,
  unicodeEscape,
} from "../../../../base/data/json.js";
import type { RandomValue } from "../../../../engine/charts/helm.js";

/** Where a random value stands in the objects. */
export type RandomPlace = {
  /** As in `Secret/shop/db:data.password`. */
  field: string;
  /** What the value came to there, or the end of that. */
  text: string;
  /** What tells it from other values in the field, and a hash of the words around it. */
  label: string;
  near: string;
  /** The items of the user's lists that it stands with, such as a user's name. */
  names?: string[];
  /** A hash of the field. The values that have the same one were in it together. */
  together: string;
  /** It is all that the field holds. */
  whole?: true;
  /** It is not in the field itself: a hash or certificate there was made from it. */
  input?: true;
  /** The field keeps `text` from the cluster, in place of what the value comes to, which ends in `over`. */
  pinned?: { text: string; over: string };
};

/** A random value as an instance remembers it. The newest come first. */
export type KeptValue = RandomValue & {
  /** Empty if the value exists to differ. Absent if an earlier release has stored it. */
  places?: RandomPlace[];
  /** It was read from the cluster, and not made by us. */
  found?: true;
  /** It is a hash or certificate that the chart has not made. */
  foreign?: true;
  /** The last render did not ask for it. */
  unused?: true;
};

/** In place of a function: the chart has kept the value by a lookup, and loses it with its Secret. */
export const lookedUp = "lookup";

export function shortHash(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 12);
}

/** A shorter value could stand in a field by chance. */
export const shortestFound = 8;

/** The end of a key or certificate is enough to know it by. */
export function endOf(text: string): string {
  return text.slice(-96);
}

export function callOf({ template, function: name, index }: RandomValue): string {
  return `${template} ${name} ${index}`;
}

/** Values of one kind can stand for each other. A hash or certificate is made anew when its inputs change. */
export function kindOf({ function: name }: RandomValue) {
  if (name === "now" || name === "ago") return "time";
  if (name === "randInt") return "number";
  if (name === "genPrivateKey") return "key";
  if (name.startsWith("gen")) return "certificate";
  return /^(bcrypt|htpasswd|encryptAES)$/.test(name) ? "hash" : "text";
}

export function isComputed(random: RandomValue): boolean {
  return kindOf(random) === "hash" || kindOf(random) === "certificate";
}

/** A CA that was read back from the cluster has only its certificate, and can sign no other. */
export function lacksKey(random: RandomValue): boolean {
  return kindOf(random) === "certificate" && !partsOf(random)[1];
}

/** The random pieces of a value. A template may put each in another field. */
export function partsOf(random: RandomValue): string[] {
  const value = parseJson(random.value);
  if (isObject(value)) return [textOf(value.Cert), textOf(value.Key)];
  const text = typeof value === "string" ? value : random.value;
  return [random.function === "htpasswd" ? text.slice(text.indexOf(":") + 1) : text];
}

export function withParts(random: RandomValue, [first = "", second = ""]: string[]): RandomValue {
  const old = parseJson(random.value);
  const user = random.function === "htpasswd" ? textOf(old).replace(/(?<=:).*/s, "") : "";
  const value = isObject(old)
    ? { Cert: first, Key: second }
    : typeof old === "number"
      ? Number(first) || 0
      : user + first;
  return { ...random, value: stringifyJson(value) };
}

const classes = ["0123456789", "abcdef", "ghijklmnopqrstuvwxyz"].flatMap((it) => [
  it,
  it.toUpperCase(),
]);

/** Another value of the same shape, in which every letter and digit differs. */
export function standInFor(random: RandomValue): RandomValue {
  const value = parseJson(random.value);
  if (typeof value === "number") return { ...random, value: stringifyJson(value + 1) };
  if (random.function === "now") {
    // Another year, month, day, hour, minute and second.
    const later = new Date(Date.parse(textOf(value)) + (400 * 86_400 + 3661) * 1000);
    return { ...random, value: stringifyJson(later.toISOString()) };
  }
  const other = (found: string) => {
    const others = classes.find((it) => it.includes(found))?.replace(found, "");
    return others?.[randomInt(others.length)] ?? found;
  };
  const change = (text: string) => {
    const changed = text.replace(/-----[A-Z ]+-----|[A-Za-z\d]/g, other);
    return changed === text ? `${text}x` : changed;
  };
  return withParts(random, partsOf(random).map(change));
}

/** Whether `htpasswd` or `bcrypt` has made one of these from the text. The bridge hashes arguments as Go's JSON. */
export function isHashedIn(values: readonly RandomValue[], text: string): boolean {
  return values.some(({ function: name, value, arguments: inputs }) => {
    if (name !== "htpasswd" && name !== "bcrypt") return false;
    const given = name === "bcrypt" ? [text] : [textOf(parseJson(value)).split(":")[0], text];
    const json = given.map(
      (it) => `${JSON.stringify(it).replace(/[<>&\u2028\u2029]/g, unicodeEscape)}\n`,
    );
    return createHash("sha256").update(json.join("")).digest("hex").slice(0, 24) === inputs;
  });
}
