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
import { objectsOf, type Render } from "../../../types.js";
import { contains, decoded, fieldText, readable } from "./fields.js";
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

/** Before Secrets are deleted: adds what they hold and the newest stored values do not give. */
export async function withLiveValues(stored: Json[], read: ReadSecrets): Promise<Json[]> {
  const kept = openKept(stored);
  const unknown = (await readKeys(kept, read)).filter(
    ({ field, text }) => text && !latestIn(kept, field).every((it) => gives(it, text)),
  );
  return [...unknown.map(({ field, text }) => seenIn(field, text)), ...stored];
}

/** What stands in `now` where `password` stands in `old`, if the word before it tells. Else empty. */
function inPlaceOf(password: string, old: string, now: string): string {
  const [before = "", after = ""] = old.split(password);
  const key = keyPattern(before);
  const [match, other] = key ? now.matchAll(new RegExp(key, "gu")) : [];
  const rest = match && !other ? now.slice(match.index + match[0].length) : "";
  return rest.split(after[0] ?? "\n")[0] ?? "";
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
    const isOurs = ({ value, place }: PlacedValue) =>
      value.function !== lookedUp && !value.found && !place.pinned;
    const wasRendered = later.some((it) => keyIn(objectsOf(it), key) === text);
    const [before, since] = [own, kept].map((it) => latestIn(it, key.field)[0]?.place);
    const isOtherAccount = before?.whole && since?.names && !equalJson(before.names, since.names);
    if (!text || old === text || old.length < shortestFound || isOtherAccount) return [];
    const parts = latestIn(own, key.field).filter(
      ({ value, place }) => !place.whole && value.function !== lookedUp,
    );
    if (parts.length === 0)
      return (sources[0] ? sources.some(isOurs) : wasRendered) ? [] : { old, now: text };
    if (wasRendered && sources.every(isOurs)) return [];
    const found = parts
      .map(({ place }) => place.text)
      .filter((it) => it.length >= shortestFound && old.includes(it) !== contains(text, it))
      // The revision that a take-over imports has Helm's objects, and the values that we have found.
      .map((it) =>
        old.includes(it)
          ? { old: it, now: inPlaceOf(it, old, text) }
          : { old: inPlaceOf(it, text, old), now: it },
      )
      .filter(({ now }) => !sources.some((it) => isOurs(it) && it.place.text === now));
    // Where the password cannot be told from the rest, the whole key stays as it is.
    return found.every((it) => it.old.length >= shortestFound && it.now)
      ? found
      : { old, now: text };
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
