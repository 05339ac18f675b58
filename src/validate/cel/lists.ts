import { Optional } from "@marcbachmann/cel-js";
import { Duration } from "@marcbachmann/cel-js/evaluator";
import { occurrences } from "./strings.js";
import {
  compare,
  equal,
  type Functions,
  includes,
  integer,
  list,
  mismatch,
  refuse,
  toDuration,
} from "./values.js";

/** Beyond this the API server runs out of its budget for a rule. */
const longestRange = 1_000_000;

function positions(holder: unknown, wanted: unknown): number[] {
  if (typeof holder === "string") return occurrences(holder, wanted);
  return list(holder).flatMap((item, index) => (equal(item, wanted) ? [index] : []));
}

function start(value: unknown): number {
  return integer(value) < 0 ? refuse("index out of range") : integer(value);
}

function sum(value: unknown): unknown {
  const items = list(value);
  if (items.every((item) => typeof item === "bigint")) return items.reduce((a, b) => a + b, 0n);
  const total = items.reduce<number>((a, b) => a + Number(b), 0);
  if (items.every((item) => item instanceof Duration)) return toDuration(total);
  return items.every((item) => typeof item === "number") ? total : mismatch("numbers or durations");
}

const sorted = (items: unknown) => list(items).toSorted(compare);
const covers = (a: unknown, b: unknown) => list(b).every((item) => includes(list(a), item));

export const listFunctions: Functions = {
  ".indexOf": (holder, wanted, from = 0n) =>
    BigInt(positions(holder, wanted).find((index) => index >= start(from)) ?? -1),
  ".lastIndexOf": (holder, wanted, to) =>
    BigInt(positions(holder, wanted).findLast((at) => to === undefined || at <= start(to)) ?? -1),
  ".includes": (holder, item) => includes(Array.isArray(holder) ? holder : [holder], item),
  ".isSorted": (items) => equal(sorted(items), items),
  ".sum": sum,
  ".min": (items) => sorted(items).at(0) ?? refuse("min called on empty list"),
  ".max": (items) => sorted(items).at(-1) ?? refuse("max called on empty list"),
  ".first": (items) => Optional.of(list(items).at(0)),
  ".last": (items) => Optional.of(list(items).at(-1)),
  ".sort": sorted,
  ".reverse": (items) => list(items).toReversed(),
  ".distinct": (items) =>
    list(items).filter((item, at) => !includes(list(items).slice(0, at), item)),
  ".flatten": (items, depth = 1n) => list(items).flat(start(depth) as 1),
  ".slice"(items, from, to) {
    const fits = start(from) <= start(to) && start(to) <= list(items).length;
    return fits ? list(items).slice(start(from), start(to)) : refuse("index out of range");
  },
  "lists.range"(count) {
    if (integer(count) > longestRange) return refuse("too long a range");
    return Array.from({ length: integer(count) }, (_, index) => BigInt(index));
  },
  "sets.contains": covers,
  "sets.equivalent": (a, b) => covers(a, b) && covers(b, a),
  "sets.intersects": (a, b) => list(b).some((item) => includes(list(a), item)),
};
