import { diffArrays } from "diff";
import { groupBy } from "../../base/data/collections.js";
import { dig, equalJson, isObject, type Json, stringifyJson } from "../../base/data/json.js";
import { formatRef, refKey } from "../../base/data/object.js";
import { formatYaml } from "../../base/data/yaml-output.js";
import type { Change } from "../../deploy/types.js";
import { colors } from "./colors.js";
import { safeText } from "./safe-text.js";

type Tone = "title" | "path" | "added" | "removed" | "changed" | "plain";
type Line = readonly [Tone, string];

const { bold, green, red, yellow } = colors;
const styles = {
  title: bold.cyan,
  path: bold,
  added: green,
  removed: red,
  changed: yellow,
  plain: String,
};
const contextLines = 3;
/** Milliseconds for aligning two lists or texts, after which they are shown whole. */
const alignTime = 1000;

/** One object's part of the `--diff` report: a heading, then each path that differs. */
export function formatDiff({ ref, action, diff, remark }: ShownChange, color = false): string {
  const { before, after } = diff ?? {};
  const whole = after ? signed("+", after) : before && signed("-", before);
  const body = before && after ? compare(before, after, []) : whole ? [blank, ...whole] : [];
  const title = `# ${formatRef(ref)} ${action}${remark ? ` (${remark})` : ""}`;
  const lines: Line[] = [["title", title], ...body, blank];
  const paint = ([tone, text]: Line) => (color ? styles[tone](safeText(text)) : safeText(text));
  return lines.map((line) => `${paint(line)}\n`).join("");
}

export type ShownChange = Change & { remark?: string };

/** The name without the hash that it ends in. Undefined if it has none. */
export function stemOf({ ref }: Change): string | undefined {
  const name = /^(.+)-(?=[a-z]*\d|[b-df-hj-np-tv-xz]+$)[a-z\d]{8,64}$/.exec(ref.name)?.[1];
  return name && refKey({ ...ref, name });
}

/** An object that replaces one with another hash in its name is shown as a change of that one. */
export function pairRenamed(changes: readonly ShownChange[]): ShownChange[] {
  const shown = new Map<Change, ShownChange>();
  const named = changes.filter(
    (it) => it.diff && /^(created|deleted)$/.test(it.action) && stemOf(it),
  );
  for (const group of groupBy(named, (it) => `${it.remark} ${stemOf(it)}`)) {
    const [next, old] = ["created", "deleted"].map((action) =>
      group.find((it) => it.action === action),
    );
    if (!next || !old || group.length > 2) continue;
    const remark = (text: string) => (next.remark ? `${next.remark}; ${text}` : text);
    const diff = { before: old.diff?.before, after: next.diff?.after };
    shown.set(next, { ...next, diff, remark: remark(`replaces ${old.ref.name}`) });
    shown.set(old, { ...old, diff: undefined, remark: remark(`replaced by ${next.ref.name}`) });
  }
  return changes.map((change) => shown.get(change) ?? change);
}

const blank: Line = ["plain", ""];

function yamlLines(value: Json): string[] {
  return formatYaml(value).replace(/\n$/, "").split("\n");
}

function signed(sign: "+" | "-", value: Json): Line[] {
  const simple = typeof value === "string" && /^\S[^\n]*$/.test(value) && !value.endsWith(" ");
  const rows = simple ? [value] : yamlLines(value);
  return rows.map((row) => [sign === "+" ? "added" : "removed", `${sign} ${row}`]);
}

function section(path: readonly string[], lines: readonly Line[]): Line[] {
  return lines.length > 0 ? [blank, ["path", path.join(".") || "(root level)"], ...lines] : [];
}

function compare(before: Json, after: Json, path: readonly string[]): Line[] {
  if (equalJson(before, after)) return [];
  if (Array.isArray(before) && Array.isArray(after)) return compareLists(before, after, path);
  if (isObject(before) && isObject(after)) {
    const [old, now] = [before, after].map(entriesOf) as [Map<string, Json>, Map<string, Json>];
    const only = (a: Map<string, Json>, b: Map<string, Json>) => [...a].filter(([k]) => !b.has(k));
    const listed = (sign: "+" | "-", found: [string, Json][]) =>
      entries(sign, "map", found.length, Object.fromEntries(found));
    return [
      ...section(path, [...listed("-", only(old, now)), ...listed("+", only(now, old))]),
      ...compareCommon(old, now, path),
    ];
  }
  if (
    typeof before === "string" &&
    typeof after === "string" &&
    `${before}${after}`.includes("\n")
  ) {
    return section(path, [
      ["changed", "± value change in multiline text"],
      ...lines(before, after),
    ]);
  }
  const [from, to] = [typeName(before), typeName(after)];
  const what = from === to ? "value change" : `type change from ${from} to ${to}`;
  const values = [...signed("-", before), ...signed("+", after)];
  return section(path, [["changed", `± ${what}`], ...values]);
}

function entriesOf(object: object): Map<string, Json> {
  const entries = Object.entries(object) as [string, Json | undefined][];
  return new Map(entries.flatMap(([key, value]) => (value === undefined ? [] : [[key, value]])));
}

function compareCommon(old: Map<string, Json>, now: Map<string, Json>, path: readonly string[]) {
  return [...old].flatMap(([key, value]) =>
    now.has(key) ? compare(value, now.get(key) ?? null, [...path, key]) : [],
  );
}

function entries(sign: "+" | "-", of: "map" | "list", count: number, value: Json): Line[] {
  if (count === 0) return [];
  const [tone, verb] =
    sign === "+" ? (["added", "added"] as const) : (["removed", "removed"] as const);
  const words = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"];
  const head = `${sign} ${words[count - 1] ?? count} ${of} ${count > 1 ? "entries" : "entry"} ${verb}:`;
  return [[tone, head], ...yamlLines(value).map((row): Line => [tone, row])];
}

function compareLists(before: Json[], after: Json[], path: readonly string[]): Line[] {
  const [old, now] = [byName(before), byName(after)];
  const summary = (removed: Json[], added: Json[]) => [
    ...entries("-", "list", removed.length, removed),
    ...entries("+", "list", added.length, added),
  ];
  if (old && now) {
    const only = (a: Map<string, Json>, b: Map<string, Json>) =>
      [...a].flatMap(([name, item]) => (b.has(name) ? [] : [item]));
    const [was, is] = [
      [...old.keys()].filter((n) => now.has(n)),
      [...now.keys()].filter((n) => old.has(n)),
    ];
    const changes = [...reordered(was, is), ...summary(only(old, now), only(now, old))];
    return [...section(path, changes), ...compareCommon(old, now, path)];
  }
  if (before.length === after.length && [...before, ...after].every(isObject)) {
    return before.flatMap((item, at) => compare(item, after[at] ?? null, [...path, String(at)]));
  }
  const [was, is] = [before.map(inline), after.map(inline)];
  if (equalJson(was.toSorted(), is.toSorted())) return section(path, reordered(was, is));
  const parts = diffArrays(before, after, { comparator: equalJson, timeout: alignTime });
  const picked = (side: "removed" | "added") => parts?.flatMap((it) => (it[side] ? it.value : []));
  return section(path, summary(picked("removed") ?? before, picked("added") ?? after));
}

/** Undefined unless every item has a name of its own. */
function byName(list: readonly Json[]): Map<string, Json> | undefined {
  const named = list.flatMap((item) => {
    const name = dig(item, "name");
    return typeof name === "string" ? [[name, item] as const] : [];
  });
  const map = new Map(named);
  return map.size === list.length ? map : undefined;
}

function inline(value: Json): string {
  return typeof value === "string" ? value : stringifyJson(value);
}

function reordered(was: string[], is: string[]): Line[] {
  if (equalJson(was, is)) return [];
  return [
    ["changed", "⇆ order changed"],
    ["removed", `- ${was.join(", ")}`],
    ["added", `+ ${is.join(", ")}`],
  ];
}

function lines(before: string, after: string): Line[] {
  const [old, now] = [before.split("\n"), after.split("\n")];
  const parts = diffArrays(old, now, { timeout: alignTime }) ?? [
    { removed: true, added: false, value: old },
    { removed: false, added: true, value: now },
  ];
  return parts.flatMap(({ added, removed, value }, at): Line[] => {
    if (added) return value.map((row) => ["added", `+ ${row}`]);
    if (removed) return value.map((row) => ["removed", `- ${row}`]);
    const [head, tail] = [at > 0 ? contextLines : 0, at < parts.length - 1 ? contextLines : 0];
    const hidden = value.length - head - tail;
    const rows = hidden > 1 ? value.toSpliced(head, hidden, `[${hidden} lines unchanged]`) : value;
    return rows.map((row) => ["plain", `  ${row}`.trimEnd()]);
  });
}

function typeName(value: Json): string {
  if (value === null) return "null";
  if (typeof value === "object") return Array.isArray(value) ? "list" : "map";
  if (typeof value === "boolean") return "bool";
  return typeof value === "string" ? "string" : "number";
}
