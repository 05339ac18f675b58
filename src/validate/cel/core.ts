import { Optional } from "@marcbachmann/cel-js";
import { Duration, UnsignedInt } from "@marcbachmann/cel-js/evaluator";
import { parseDuration } from "../../base/time.js";
import { hasFormat, nameFormats } from "../formats.js";
import {
  compare,
  concatenate,
  equal,
  type Functions,
  includes,
  list,
  map,
  mismatch,
  Opaque,
  optional,
  refuse,
  text,
  toDuration,
} from "./values.js";

const unconvertible = () => refuse("type conversion error");

function toInt(value: unknown): bigint {
  if (value instanceof Date) return BigInt(Math.floor(value.getTime() / 1000));
  if (typeof value === "string" && !/^[-+]?\d+$/.test(value)) return unconvertible();
  if (typeof value === "number" && !Number.isFinite(value)) return unconvertible();
  const source = value instanceof UnsignedInt ? value.value : value;
  const whole =
    typeof source === "number"
      ? BigInt(Math.trunc(source))
      : BigInt(typeof source === "bigint" ? source : text(source));
  return BigInt.asIntN(64, whole) === whole ? whole : refuse("integer overflow");
}

export function toText(value: unknown): string {
  if (value instanceof Opaque) return value.key;
  if (value instanceof Date) return value.toISOString().replace(/\.?0*Z$/, "Z");
  if (value instanceof Duration) return `${Number(value) / 1000}s`;
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  if (typeof value === "object" && !(value instanceof UnsignedInt)) return mismatch("a scalar");
  return String(value);
}

function has(holder: unknown, name: unknown): boolean {
  if (holder instanceof Optional) return holder.hasValue() && has(holder.value(), name);
  return map(holder).has(name);
}

function isZero(value: unknown): boolean {
  if (Array.isArray(value) || value instanceof Uint8Array) return value.length === 0;
  return value instanceof Map ? value.size === 0 : !value?.valueOf();
}

function merge(maps: unknown): Map<unknown, unknown> {
  const entries = list(maps).flatMap((item) => [...map(item)]);
  const merged = new Map(entries);
  return merged.size === entries.length ? merged : refuse("a repeated map key");
}

const pairOf = (entry: unknown): [unknown, unknown] => [list(entry)[0], list(entry)[1]];

const unwrap = (items: unknown) =>
  list(items).flatMap((item) => (optional(item).hasValue() ? [optional(item).value()] : []));

/** A prefix may end in a hyphen, since a generated suffix follows it. */
const prefixOf = (test: (name: string) => boolean) => (name: string) =>
  test(name.replace(/.-$/s, "a"));

const formatTests: Record<string, (value: string) => boolean> = {
  ...nameFormats,
  dns1123LabelPrefix: prefixOf(nameFormats.dns1123Label),
  dns1123SubdomainPrefix: prefixOf(nameFormats.dns1123Subdomain),
  dns1035LabelPrefix: prefixOf(nameFormats.dns1035Label),
  ...Object.fromEntries(
    ["uri", "uuid", "byte", "date", "datetime"].map((name) => [
      name,
      (value: string) => hasFormat(value, name),
    ]),
  ),
};

const formats = new Map(
  Object.entries(formatTests).map(([name, test]) => {
    const validate = (value: unknown) =>
      test(text(value)) ? Optional.none() : Optional.of([`must be a valid ${name}`]);
    return [name, new Opaque("format", name, { validate })];
  }),
);

/** Operators, conversions, optionals, named formats, and what the rewritten macros call. */
export const coreFunctions: Functions = {
  "==": equal,
  "!=": (a, b) => !equal(a, b),
  "+": (a, b) => concatenate(list(a), list(b)),
  in: (item, holder) => (holder instanceof Map ? holder.has(item) : includes(list(holder), item)),
  "{}": (...entries) => new Map(entries.map(pairOf)),
  has,
  "to-map": merge,
  "to-pairs": (holder) =>
    holder instanceof Map ? [...holder] : list(holder).map((item, index) => [BigInt(index), item]),
  "by-key": (entries) =>
    list(entries)
      .map(pairOf)
      .sort(([a], [b]) => compare(a, b))
      .map(([, item]) => item),
  int: toInt,
  string: toText,
  duration: (value) =>
    value instanceof Duration ? value : toDuration(parseDuration(text(value)) ?? unconvertible()),
  timestamp(value) {
    if (value instanceof Date) return value;
    if (typeof value === "bigint") return new Date(Number(value) * 1000);
    return hasFormat(text(value), "date-time") ? new Date(text(value)) : unconvertible();
  },
  "optional.ofNonZeroValue": (value) => (isZero(value) ? Optional.none() : Optional.of(value)),
  "optional.unwrap": unwrap,
  ".unwrapOpt": unwrap,
  "format.named": (name) => Optional.of(formats.get(text(name))),
  ...Object.fromEntries([...formats].map(([name, format]) => [`format.${name}`, () => format])),
};
