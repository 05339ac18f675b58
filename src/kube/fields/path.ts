import { dig, isObject, type Json, listOf } from "../../base/data/json.js";

/** The item of a list whose field `key` has this value. */
interface ItemSelector {
  key: string;
  value: string;
}

/** One place in an object. A number is the index of a list item that has no name. */
export type FieldPath = readonly PathStep[];
type PathStep = string | number | ItemSelector;

/** A path as a user writes it, which may match many places. */
export type PathPattern = readonly PatternStep[];
type PatternStep = string | RegExp | ItemSelector;

const anything = /^/;

/** Fields that tell the items of a list apart, in the order in which they are tried. */
const itemKeys = ["name", "mountPath", "containerPort", "port"];

/** Splits at commas and white space, but not inside brackets or quotes. */
export function splitPaths(text: string): string[] {
  return text.match(/(?:\[(?:"[^"]*"|'[^']*'|[^\]"'])*\]|"[^"]*"|[^\s,])+/g) ?? [];
}

/** Reads `a.b[0]["c.d"][name=e].*` or a JSON pointer. Undefined if it is neither. */
export function parsePath(text: string): PathPattern | undefined {
  const word = (name: string) => (name === "*" || name === "" ? anything : name);
  if (text.startsWith("/")) {
    const names = text.slice(1).split("/");
    if (names.includes("")) return undefined;
    return names.map((name) => word(name.replaceAll("~1", "/").replaceAll("~0", "~")));
  }
  const step =
    /\.(?:"(?<quoted>[^"]+)"|(?<plain>\*|(?:[\w/:@+-]|\\\.)+))|\.?\[(?:(["'])(?<literal>.+?)\3|(?<key>\w+)=(["']?)(?<value>[^\]"']+)\6|(?<index>\*|\d*))\]/gy;
  const dotted = `.${text.replace(/^\$?\./, "")}`;
  const found = [...dotted.matchAll(step)];
  if (dotted.startsWith(".[") || found.map(([all]) => all).join("") !== dotted) return undefined;
  return found.map(({ groups: { quoted, plain, literal, key, value = "", index } = {} }) =>
    key
      ? { key, value }
      : (quoted ?? literal ?? word(plain?.replaceAll("\\.", ".") ?? index ?? "")),
  );
}

/** The places that a pattern matches in any of `values`. An index counts in the first of them. */
export function findPaths(pattern: PathPattern, ...values: (Json | undefined)[]): FieldPath[] {
  const [step] = pattern;
  if (step === undefined) return [[]];
  const below = (next: PathStep, used = 1) =>
    findPaths(pattern.slice(used), ...values.map((value) => stepInto(value, next))).map((path) => [
      next,
      ...path,
    ]);

  const lists = values.filter((value) => Array.isArray(value));
  if (lists.length > 0) {
    const isIndex = typeof step === "string" && /^\d+$/.test(step);
    const matches = (item: Json, index: number) =>
      isIndex
        ? index === Number(step)
        : step instanceof RegExp ||
          selects(typeof step === "string" ? { key: "name", value: step } : step, item);
    const items = (isIndex ? lists.slice(0, 1) : lists).flatMap((list) =>
      list.flatMap((item, index) => (matches(item, index) ? [itemStep(list, index)] : [])),
    );
    const distinct = new Map(items.map((item) => [JSON.stringify(item), item]));
    return [...distinct.values()].flatMap((item) => below(item));
  }

  const keys = new Set(values.filter(isObject).flatMap((map) => Object.keys(map)));
  if (step instanceof RegExp) return [...keys].flatMap((key) => (step.test(key) ? below(key) : []));
  // A key may have dots in it, as in `data.ca.crt`, which is how a diff prints it.
  const words: string[] = [];
  for (const word of pattern) {
    if (typeof word !== "string") break;
    words.push(word);
    if (keys.has(words.join("."))) return below(words.join("."), words.length);
  }
  return [];
}

/** The steps to each field of a map, or each item of a list. */
export function stepsIn(value: Json | undefined): PathStep[] {
  if (Array.isArray(value)) return value.map((_, index) => itemStep(value, index));
  return isObject(value) ? Object.keys(value) : [];
}

/** Names an item so that it can be found in another copy of the list, whatever the order there. */
export function itemStep(list: readonly Json[], index: number): PathStep {
  for (const key of itemKeys) {
    const value = dig(list[index], key);
    if (typeof value !== "string" && typeof value !== "number") continue;
    const selector = { key, value: String(value) };
    if (list.filter((item) => selects(selector, item)).length === 1) return selector;
  }
  return index;
}

function selects({ key, value }: ItemSelector, item: Json): boolean {
  const found = dig(item, key);
  return found !== undefined && typeof found !== "object" && String(found) === value;
}

/** Where the item is in the list, or -1. */
export function indexIn(list: Json | undefined, step: number | ItemSelector): number {
  const items = listOf(list);
  if (typeof step === "number") return step < items.length ? step : -1;
  return items.findIndex((item) => selects(step, item));
}

function stepInto(value: Json | undefined, step: PathStep): Json | undefined {
  return typeof step === "string" ? dig(value, step) : listOf(value)[indexIn(value, step)];
}

export function valueAt(value: Json | undefined, path: FieldPath): Json | undefined {
  return path.reduce(stepInto, value);
}

/** A copy of `root` with `value` at `path`. Undefined removes what is there. */
export function withValue<T extends Json>(root: T, path: FieldPath, value: Json | undefined): T {
  if (value === undefined && valueAt(root, path) === undefined) return root;
  const put = (parent: Json | undefined, [step, ...rest]: FieldPath): Json | undefined => {
    if (step === undefined) return value;
    const child = put(stepInto(parent, step), rest);
    if (typeof step === "string") {
      const entries = Object.entries({ ...(isObject(parent) && parent), [step]: child });
      return Object.fromEntries(entries.filter(([, it]) => it !== undefined));
    }
    const [items, index] = [listOf(parent), indexIn(parent, step)];
    const replacement = child === undefined ? [] : [child];
    return items.toSpliced(index < 0 ? items.length : index, 1, ...replacement);
  };
  return put(root, path) as T;
}

/** Whether the paths are the same, or one lies inside the other. */
export function overlaps(a: FieldPath, b: FieldPath): boolean {
  const shared = Math.min(a.length, b.length);
  return JSON.stringify(a.slice(0, shared)) === JSON.stringify(b.slice(0, shared));
}

/** The place as a JSON pointer into `root`. */
export function pointerTo(root: Json, path: FieldPath): string {
  const steps = path.map((step, at) =>
    typeof step === "string"
      ? step.replaceAll("~", "~0").replaceAll("/", "~1")
      : indexIn(valueAt(root, path.slice(0, at)), step),
  );
  return `/${steps.join("/")}`;
}
