import type { Problem } from "../base/errors.js";
import { nearest } from "../base/suggest.js";
import type { ValuesSchema } from "../engine/cue/values.js";
import { formatPath, type ValuePath } from "./path.js";
import { allows, schemaStep } from "./schema.js";

export interface Match {
  path: ValuePath;
  /** It names a key of a map that the schema does not list. */
  invented: boolean;
}

/** No name is longer, and the search is bounded by it. */
const longestKey = 1024;
const mostMatches = 50;

function letters(name: string): string {
  return name.replace(/[^\p{L}\p{N}]/gu, "").toLowerCase();
}

/** Whether any name will do there. A struct that lists fields and is merely open is no map. */
export function isMap(schema: ValuesSchema): boolean {
  if (schema.others?.kinds) return true;
  return !schema.fields?.length && (schema.others !== undefined || !schema.kinds);
}

/**
 * The fields that a flat key such as `IMAGE_PULL_POLICY` can mean. Case does not count, and `_`
 * and `-` may stand between fields or within one; `__` and `.` always stand between two.
 */
export function matchKey(schema: ValuesSchema, key: string): Match[] {
  if (key.length > longestKey) return [];
  const matches = search(schema, key.replace(/\[(\d+)\]/g, ".$1"), false);
  const listed = matches.filter(({ invented }) => !invented);
  return listed.length > 0 ? listed : matches;
}

function search(schema: ValuesSchema, key: string, inMap: boolean): Match[] {
  const splits = [...key.matchAll(/__|[._-]/g)]
    .map(({ 0: mark, index }) => ({
      head: key.slice(0, index),
      rest: key.slice(index + mark.length),
      mark,
    }))
    .filter(({ head, rest }) => head !== "" && rest !== "");
  const whole = { head: key, rest: "", mark: "" };
  const follow = (step: string | number, rest: string, invented = false): Match[] => {
    const next = schemaStep(schema, step);
    if (!next) return [];
    const tails = rest ? search(next, rest, inMap || invented) : [{ path: [], invented }];
    return tails.map((tail) => ({
      path: [step, ...tail.path],
      invented: invented || tail.invented,
    }));
  };

  const listed = [...splits, whole].flatMap(({ head, rest }) => {
    const wanted = letters(head);
    const names = (schema.fields ?? [])
      .map(({ name }) => name)
      .filter((name) => letters(name) === wanted && !crossesBoundary(head, name));
    const steps: (string | number)[] = names.includes(head) ? [head] : names;
    if (schema.kinds && allows(schema, "list") && /^\d{1,9}$/.test(head)) steps.push(Number(head));
    return steps.flatMap((step) => follow(step, rest));
  });
  if (listed.length > 0 || !isMap(schema)) return listed;

  const entry = schema.others ?? {};
  if (entry.kinds && !allows(entry, "struct") && !allows(entry, "list"))
    return follow(key, "", true);
  // Where the entries list no fields, or within another map, only a boundary can end the key.
  const boundary = splits.find(({ mark }) => mark === "__" || mark === ".");
  const ends = boundary ? [boundary] : isMap(entry) || inMap ? [] : splits;
  const deeper = ends.flatMap(({ head, rest }) => follow(head, rest, true)).slice(0, mostMatches);
  return deeper.length > 0 ? deeper : follow(key, "", true);
}

function crossesBoundary(head: string, name: string): boolean {
  return ["__", "."].some((mark) => head.includes(mark) && !name.includes(mark));
}

/** `image.pullPolicy` as `IMAGE_PULL_POLICY`. */
export function flatName(path: ValuePath, between = "_"): string {
  const words = path.map((step) =>
    String(step)
      .replace(/([a-z\d])([A-Z])/g, "$1_$2")
      .replace(/[^\p{L}\p{N}]+/gu, "_"),
  );
  return words.join(between).toUpperCase();
}

/** Says why `key` has no match or too many. `above` leads to `schema`. */
export function mismatch(
  schema: ValuesSchema,
  key: string,
  above: ValuePath,
): Pick<Problem, "message" | "notes" | "fix"> {
  const show = (path: ValuePath) => formatPath([...above, ...path]);
  const matches = matchKey(schema, key);
  if (matches.length > 0) {
    const spell = (path: ValuePath) =>
      path
        .map((step) => letters(String(step)))
        .join("__")
        .toUpperCase();
    return {
      message: `${key} matches ${matches.length} fields: ${matches.map(({ path }) => show(path)).join(", ")}`,
      fix: `spell it ${matches.map(({ path }) => spell(path)).join(" or ")}, or use --set`,
    };
  }
  const { path, fields } = closestStruct(schema, key);
  const paths = new Map(fields.map((name) => [flatName([...path, name]), [...path, name]]));
  const guess = nearest(flatName([key]), paths.keys());
  const shown = [...paths.values()].slice(0, 40).map(show);
  const more = paths.size > shown.length ? `, and ${paths.size - shown.length} more` : "";
  return {
    message: `${key} matches no field of the module's values`,
    notes: shown.length > 0 ? [`candidates: ${shown.join(", ")}${more}`] : undefined,
    fix: guess
      ? `did you mean ${guess}, which sets ${show(paths.get(guess) ?? [])}?`
      : 'rename or remove it; "timoni mod show config" lists the fields',
  };
}

/** The deepest struct whose path starts the key. */
function closestStruct(schema: ValuesSchema, key: string): { path: string[]; fields: string[] } {
  const fields = schema.fields ?? [];
  const [inner] = fields
    .filter((field) => field.schema.fields?.length && letters(key).startsWith(letters(field.name)))
    .sort((a, b) => b.name.length - a.name.length);
  if (!inner) return { path: [], fields: fields.map(({ name }) => name) };
  const found = closestStruct(inner.schema, letters(key).slice(letters(inner.name).length));
  return { ...found, path: [inner.name, ...found.path] };
}
