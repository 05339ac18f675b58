import { distinct } from "../../base/data/collections.js";
import { dig, equalJson, type Json, listOf, stringifyJson, textOf } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import type { UserError } from "../../base/errors.js";
import { isRefusal } from "../../kube/api/errors.js";
import { fieldsAt, fieldsOf, isOurEntry, managedFields } from "../../kube/fields/managed.js";
import {
  type FieldPath,
  findPaths,
  parsePath,
  pointerTo,
  valueAt,
  withValue,
} from "../../kube/fields/path.js";
import { withMetadata } from "../../store/instance.js";
import { isContained } from "./compare.js";

// Server-side apply refuses three things that Helm 3 and kubectl get past the server: a null in a custom
// resource, a field that the kind does not have, and list items with one key.

/** Lists the unknown fields and the duplicates that an object had when it was taken over. */
const carriedAnnotation = "instance.timoni.sh/carried";

const flawLine = /(\.\S+): (?:field not declared in schema|duplicate entries for key \[(.*?)\])/g;

/** A field that the server does not know, or items of a list that have one key. */
interface Flaw {
  /** In the server's words. */
  text: string;
  isDuplicate: boolean;
  /** Where it stands in an object. */
  find(object: KubeObject | undefined): FieldPath[];
}

/** What must go from an object. Of variables with one name the last counts, and of ports the first. */
function surplus({ text, isDuplicate, find }: Flaw, object: KubeObject): FieldPath[] {
  const all = find(object);
  if (!isDuplicate || !isVariable(text)) return all.slice(Number(isDuplicate));
  // A variable that stands between them may refer to an earlier one.
  const list = listOf(valueAt(object, all[0]?.slice(0, -1) ?? []));
  const above = stringifyJson(list.slice(0, Number(all.at(-1)?.at(-1)) + 1));
  return above.includes(`$(${textOf(dig(valueAt(object, all[0] ?? []), "name"))})`)
    ? []
    : all.slice(0, -1);
}

function isVariable(text: string): boolean {
  return /\.env\[name=[^[]*$/.test(text);
}

function flawAt(place: string, key?: string): Flaw {
  const fields = [...(key ?? "").matchAll(/(\w+)=("[^"]*"|[^,]*)/g)];
  // A key's field, such as a port's protocol, may be left to its default.
  const hasKey = (item: Json | undefined) =>
    fields.every(([, name = "", text]) => {
      const value = dig(item, name) ?? undefined;
      return value === undefined ? text === '"TCP"' : stringifyJson(value) === text;
    });
  const pattern = parsePath(key ? `${place}[*]` : place);
  return {
    text: key ? `${place}[${key}]` : place,
    isDuplicate: key !== undefined,
    find: (object) =>
      pattern ? findPaths(pattern, object).filter((it) => hasKey(valueAt(object, it))) : [],
  };
}

function carriedBy({ metadata }: KubeObject): string[] {
  return metadata.annotations?.[carriedAnnotation]?.split("\n") ?? [];
}

/** The duplicates in `live` that an apply leaves out. They stay for as long as Helm manages them. */
export function carriedItems(desired: KubeObject, live: KubeObject): FieldPath[] {
  return carriedBy(desired).flatMap((text) => {
    const [, place, key] = /^(.*)\[(.*)\]$/.exec(text) ?? [];
    const flaw = place ? flawAt(place, key) : undefined;
    return flaw && flaw.find(desired).length === 0 ? flaw.find(live) : [];
  });
}

function flawsIn(refusal: UserError): Flaw[] {
  const found = isRefusal(refusal, 400, 422, 500) ? [...refusal.message.matchAll(flawLine)] : [];
  return distinct(
    found.map(([, place = "", key]) => flawAt(place, key)),
    (it) => it.text,
  );
}

/** Removing an item of a list moves those after it, so this goes backwards. */
function withoutPaths(object: KubeObject, paths: readonly FieldPath[]): KubeObject {
  return paths.reduceRight((rest, path) => withValue(rest, path, undefined), object);
}

/** The fields of `object` that the server has refused as null, and that are `value` there. */
export function refusedNulls(object: KubeObject, value: Json, refusal: unknown): FieldPath[] {
  return (isRefusal(refusal, 422) ? refusal.causes : [])
    .filter(({ message }) => message?.includes("null"))
    .flatMap(({ field = "" }) => findPaths(parsePath(field) ?? [], object))
    .filter((path) => typeof path.at(-1) === "string" && equalJson(valueAt(object, path), value));
}

/** The object without the nulls that the server has refused, and would drop if it were to create it. */
export function withoutNulls(object: KubeObject, refusal: unknown): KubeObject | undefined {
  const nulls = refusedNulls(object, null, refusal);
  return nulls[0] && withoutPaths(object, nulls);
}

/**
 * The object without what the server has refused, if the running one has that too: then leaving it
 * out changes nothing. `released` is what a Helm release has rendered.
 */
export function withoutCarried(
  desired: KubeObject,
  {
    live,
    released,
    restoring,
  }: { live: KubeObject; released: readonly KubeObject[]; restoring?: boolean },
  refusal: UserError,
) {
  const [same] = released.filter(
    ({ kind, metadata }) => kind === desired.kind && metadata.name === desired.metadata.name,
  );
  const name = formatRef(refOf(desired));
  const ours = fieldsOf(managedFields(live).filter(isOurEntry));
  let object = desired;
  const warnings = flawsIn(refusal).flatMap((flaw) => {
    const { text, isDuplicate, find } = flaw;
    const [wanted, present] = [find(object), find(live)];
    const isKnown =
      restoring || carriedBy(live).includes(text) || find(same).length > Number(isDuplicate);
    const isRunning =
      isDuplicate &&
      present.length === wanted.length &&
      present.every(
        (path, at) =>
          !fieldsAt(ours, live, path) &&
          isContained(valueAt(object, wanted[at] ?? []), valueAt(live, path)),
      );
    // A port's other name may be in use, so it goes only if it has gone already, or for a rollback.
    const mayGo = !isDuplicate || isVariable(text) || restoring || present.length === 1;
    if (!wanted[0] || !(isRunning || (isKnown && mayGo && surplus(flaw, object)[0]))) return [];
    const listed = [...carriedBy(object), text].sort().join("\n");
    object = withoutPaths(object, isRunning ? wanted : surplus(flaw, object));
    object = withMetadata(object, "annotations", { [carriedAnnotation]: listed });
    if (!isDuplicate)
      return `${name} has the unknown field ${text}, which is left out as it was under Helm`;
    return `${name} has ${text} more than once, and ${isRunning ? "keeps them as they are running" : "gets only the one that counts"}`;
  });
  return warnings[0] ? { object, warnings } : undefined;
}

/** For the fix of an error: the patch that removes what the server has refused. */
export function patchAgainst(object: KubeObject, refusal: UserError): string | undefined {
  const flaws = flawsIn(refusal);
  if (flaws.length === 0) return undefined;
  const paths = flaws.flatMap((flaw) => surplus(flaw, object));
  if (paths.length === 0) return "correct the source, or remove that with --patch";
  const patch = paths
    .map((path) => pointerTo(object, path))
    .sort((a, b) => b.localeCompare(a, "en", { numeric: true }))
    .map((path) => ({ op: "remove", path }));
  const target = { kind: object.kind, name: object.metadata.name };
  return `correct the source, or save this line as a file and pass it to --patch: ${stringifyJson([{ target, patch }])}`;
}
