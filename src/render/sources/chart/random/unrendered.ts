import { distinct } from "../../../../base/data/collections.js";
import { isObject, type Json, stringifyJson } from "../../../../base/data/json.js";
import { type KubeObject, type ObjectRef, refKey, refOf } from "../../../../base/data/object.js";
import { objectsOf, type Render } from "../../../types.js";
import { decoded, fieldText, readable } from "./fields.js";
import { openKept, seenIn } from "./memory.js";
import { endOf, type KeptValue, lookedUp, shortestFound } from "./values.js";

// A rollback and a delete render nothing, and must still not lose a password that was changed by hand.

type ReadSecrets = (refs: ObjectRef[]) => Promise<(KubeObject | undefined)[]>;

/** The keys of Secrets that hold one of the values and nothing else, with what they hold now. */
async function readKeys(values: readonly KeptValue[], read: ReadSecrets) {
  const fields = values.flatMap((it) =>
    (it.places ?? []).filter(({ whole }) => whole || it.function === lookedUp),
  );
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
  return keys.map((it) => ({ ...it, text: keyIn(secrets, it) })).filter(({ text }) => text);
}

function keyIn(
  objects: readonly KubeObject[],
  { ref, key }: { ref: ObjectRef; key: string },
): string {
  const secret = objects.find((it) => refKey(refOf(it)) === refKey(ref));
  return secret ? fieldText(readable(secret), ["data", key]) : "";
}

/** The stored values that give a field this text. */
function giving(kept: readonly KeptValue[], { field, text }: { field: string; text: string }) {
  return kept.flatMap((it) => {
    const place = it.places?.find((place) => place.field === field);
    const gives =
      it.function === lookedUp
        ? it.value === stringifyJson(text)
        : place?.text === endOf(text.trim());
    return place && gives ? { isOurs: it.function !== lookedUp && !it.found && !place.pinned } : [];
  });
}

/** Before a delete: adds what the Secrets hold and no stored value gives. */
export async function withLiveValues(stored: Json[], read: ReadSecrets): Promise<Json[]> {
  const kept = openKept(stored);
  const unknown = (await readKeys(kept, read)).filter((it) => giving(kept, it).length === 0);
  return [...unknown.map(({ field, text }) => seenIn(field, text)), ...stored];
}

/** An old render with the passwords that others have set since. `later` are the renders that may be live. */
export async function withPasswordsOfOthers(
  render: Render,
  { stored, later }: { stored: Json[]; later: readonly Render[] },
  read: ReadSecrets,
): Promise<Render> {
  const kept = openKept(stored);
  const changes = (await readKeys(openKept(render.state?.randomValues), read)).flatMap((key) => {
    const old = keyIn(objectsOf(render), key);
    const sources = giving(kept, key);
    const isOurs = sources[0]
      ? sources.some((it) => it.isOurs)
      : later.some((it) => keyIn(objectsOf(it), key) === key.text);
    return old.length >= shortestFound && old !== key.text && !isOurs ? { old, now: key.text } : [];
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
