import { distinct } from "../../base/data/collections.js";
import { dig, equalJson, type Json, stringifyJson } from "../../base/data/json.js";
import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import type { UserError } from "../../base/errors.js";
import { isRefusal } from "../../kube/api/errors.js";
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
    return place ? flawAt(place, key).find(live) : [];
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
  const isRunning = ({ text, isDuplicate, find }: Flaw) => {
    if (!isDuplicate) return restoring || carriedBy(live).includes(text) || find(same).length > 0;
    const [wanted = [], present = []] = [desired, live].map((it) =>
      find(it).map((path) => valueAt(it, path)),
    );
    return (
      present.length === wanted.length && wanted.every((it, at) => isContained(it, present[at]))
    );
  };
  const flaws = flawsIn(refusal).filter((it) => it.find(desired)[0] && isRunning(it));
  if (flaws.length === 0) return undefined;
  const rest = flaws.reduce((object, { find }) => withoutPaths(object, find(object)), desired);
  const listed = [...carriedBy(desired), ...flaws.map(({ text }) => text)].sort().join("\n");
  const name = formatRef(refOf(desired));
  return {
    object: withMetadata(rest, "annotations", { [carriedAnnotation]: listed }),
    warnings: flaws.map(({ text, isDuplicate }) =>
      isDuplicate
        ? `${name} keeps its duplicate ${text} as it is running`
        : `${name} has the unknown field ${text}, which is left out as it was under Helm`,
    ),
  };
}

/** For the fix of an error: the patch that removes what the server has refused. */
export function patchAgainst(object: KubeObject, refusal: UserError): string | undefined {
  const paths = flawsIn(refusal).flatMap(({ text, isDuplicate, find }) =>
    // Of variables with one name, the last counts.
    !isDuplicate
      ? find(object)
      : /\.env\[[^.]*$/.test(text)
        ? find(object).slice(0, -1)
        : find(object).slice(1),
  );
  if (paths.length === 0) return undefined;
  const patch = paths
    .map((path) => pointerTo(object, path))
    .sort((a, b) => b.localeCompare(a, "en", { numeric: true }))
    .map((path) => ({ op: "remove", path }));
  const target = { kind: object.kind, name: object.metadata.name };
  return `correct the source, or save this line as a file and pass it to --patch: ${stringifyJson([{ target, patch }])}`;
}
