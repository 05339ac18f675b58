import { distinct } from "../../../../base/data/collections.js";
import {
  equalJson,
  isObject,
  type Json,
  parseJson,
  stringifyJson,
  textOf,
} from "../../../../base/data/json.js";
import { type KubeObject, type ObjectRef, refKey, refOf } from "../../../../base/data/object.js";
import { UserError } from "../../../../base/errors.js";
import { objectsOf, type Render } from "../../../types.js";
import { contains, decoded, fieldText, objectFields, readable } from "./fields.js";
import { keyPattern } from "./labels.js";
import type { PlacedValue } from "./match.js";
import { openKept, seenIn } from "./memory.js";
import { endOf, type KeptValue, lookedUp, shortestFound } from "./values.js";

// A rollback, a prune and a delete render no Secret, and must still not lose a password that was changed by hand.

type ReadSecrets = (refs: ObjectRef[]) => Promise<(KubeObject | undefined)[]>;

/** The keys of Secrets that hold some of the values, with what they hold now. */
async function readKeys(values: readonly KeptValue[], read: ReadSecrets) {
  const fields = values.flatMap((it) => (it.places ?? []).filter(({ input }) => !input));
  const keys = distinct(fields, (it) => it.field).flatMap(({ field }) => {
    const [, namespace = "", name = "", key] =
      /^Secret\/(.+?)\/(.+?):data\.(.+)$/.exec(field) ?? [];
    return key
      ? { field, key, ref: { group: "", version: "v1", kind: "Secret", namespace, name } }
      : [];
  });
  const refs = distinct(
    keys.map((it) => it.ref),
    refKey,
  );
  const secrets = (await read(refs)).flatMap((it) => it ?? []);
  return keys.map((it) => ({ ...it, text: keyIn(secrets, it) }));
}

function keyIn(
  objects: readonly KubeObject[],
  { ref, key }: { ref: ObjectRef; key: string },
): string {
  const secret = objects.find((it) => refKey(refOf(it)) === refKey(ref));
  return secret ? fieldText(readable(secret), ["data", key]) : "";
}

/** The stored values of a field, the newest first. */
function holdersOf(kept: readonly KeptValue[], field: string) {
  return kept.flatMap((value) =>
    (value.places ?? [])
      .filter((it) => it.field === field && !it.input)
      .map((place) => ({ value, place })),
  );
}

function gives({ value, place }: PlacedValue, text: string): boolean {
  if (value.function === lookedUp) return value.value === stringifyJson(text);
  return place.whole ? place.text === endOf(text.trim()) : contains(text, place.text);
}

function latestIn(kept: readonly KeptValue[], field: string): PlacedValue[] {
  const all = holdersOf(kept, field);
  return all.filter(({ place }) => place.together === all[0]?.place.together);
}

/**
 * Before Secrets are deleted: adds what they hold and the newest stored values do not give. `unrendered`
 * are those that Helm has made at its install, of which no value is known.
 */
export async function withLiveValues(
  stored: Json[],
  unrendered: ObjectRef[],
  read: ReadSecrets,
): Promise<Json[]> {
  const kept = openKept(stored);
  const changed = (await readKeys(kept, read)).filter(
    ({ field, text }) => text && !latestIn(kept, field).every((it) => gives(it, text)),
  );
  const unknown = (await read(unrendered))
    .flatMap((it) => (it ? objectFields(readable(it)) : []))
    .filter(({ name, path }) => path[0] === "data" && holdersOf(kept, name).length === 0);
  return [
    ...changed.map(({ field, text }) => seenIn(field, text)),
    ...unknown.map(({ name, text }) => seenIn(name, text)),
    ...stored,
  ];
}

/** What stands in `now` where `password` stands in `old`, if the word before it tells. Else empty. */
function inPlaceOf(password: string, old: string, now: string): string {
  const [before = "", after = ""] = old.split(password);
  const key = keyPattern(before);
  const [match, other] = key ? now.matchAll(new RegExp(key, "gu")) : [];
  const rest = match && !other ? now.slice(match.index + match[0].length) : "";
  return rest.split(after[0] ?? "\n")[0] ?? "";
}

function isOurs({ value, place }: PlacedValue): boolean {
  return value.function !== lookedUp && !value.found && !place.pinned;
}

function told(field: string, old: string, now: string) {
  if (old.length >= shortestFound && now) return { old, now };
  throw new UserError({
    code: "RANDOM_VALUE",
    message: `a password in ${field} was changed by hand, and cannot be told from the text around it`,
    fix: "apply the former chart and values instead, or first undo that change",
  });
}

/** An old render with the passwords that others have set since. `later` are the renders that may be live. */
export async function withPasswordsOfOthers(
  render: Render,
  { stored, later }: { stored: Json[]; later: readonly Render[] },
  read: ReadSecrets,
): Promise<Render> {
  const [kept, own] = [openKept(stored), openKept(render.state?.randomValues)];
  const changes = (await readKeys(own, read)).flatMap((key) => {
    const old = keyIn(objectsOf(render), key);
    const { value: seen } = latestIn(kept, key.field)[0] ?? {};
    const text = key.text || (seen?.function === lookedUp ? textOf(parseJson(seen.value)) : "");
    const sources = holdersOf(kept, key.field).filter((it) => gives(it, text));
    const wasRendered = later.some((it) => keyIn(objectsOf(it), key) === text);
    const [before, since] = [own, kept].map((it) => latestIn(it, key.field)[0]?.place);
    const isOtherAccount = before?.whole && since?.names && !equalJson(before.names, since.names);
    if (!text || old === text || old.length < shortestFound || isOtherAccount) return [];
    const parts = latestIn(own, key.field).filter(
      ({ value, place }) => !place.whole && value.function !== lookedUp,
    );
    if (parts.length === 0)
      return (sources[0] ? sources.some(isOurs) : wasRendered) ? [] : { old, now: text };
    const made = kept.filter((it) => it.function !== lookedUp);
    const newer = (wasRendered ? sources : [...sources, ...latestIn(made, key.field)]).filter(
      ({ value, place }) =>
        value.function !== lookedUp && !parts.some((it) => it.place.text === place.text),
    );
    return parts.flatMap((part) => {
      const { text: password, label, names } = part.place;
      const isSame = ({ place }: PlacedValue) =>
        place.label === label || (!parts[1] && !(names && place.names));
      const heir = newer.find((it) => isSame(it) && gives(it, text));
      if (password.length < shortestFound || (old.includes(password) && contains(text, password)))
        return [];
      if (heir)
        return isOurs(heir) || !old.includes(password)
          ? []
          : { old: password, now: heir.place.text };
      // The revision that a take-over imports has Helm's objects, and the values that we have found.
      if (!old.includes(password))
        return text.includes(password) && !isOurs(part)
          ? told(key.field, inPlaceOf(password, text, old), password)
          : [];
      const hasLeft = wasRendered || !latestIn(made, key.field).some(isSame);
      return hasLeft ? [] : told(key.field, password, inPlaceOf(password, old, text));
    });
  });
  if (changes.length === 0) return render;
  const swap = (text: string) =>
    changes.reduce((sum, { old, now }) => sum.split(old).join(now), text);
  const visit = (value: Json | undefined): Json | undefined => {
    if (Array.isArray(value)) return value.map((it) => visit(it) ?? null);
    if (isObject(value))
      return Object.fromEntries(Object.entries(value).map(([key, it]) => [key, visit(it)]));
    if (typeof value !== "string") return value;
    const plain = decoded(value);
    return plain && swap(plain) !== plain
      ? Buffer.from(swap(plain)).toString("base64")
      : swap(value);
  };
  return {
    ...render,
    sets: render.sets.map((set) => ({
      ...set,
      objects: set.objects.map((it) => visit(it) as KubeObject),
    })),
    hooks: render.hooks?.map((hook) => ({ ...hook, object: visit(hook.object) as KubeObject })),
  };
}
