import { distinct } from "../../../../base/data/collections.js";
import { type Json, stringifyJson } from "../../../../base/data/json.js";
import { formatRef, type KubeObject, refOf } from "../../../../base/data/object.js";
import type { YamlDocument } from "../../../../engine/charts/yaml.js";
import type { HeldField } from "../../../chart-input.js";
import { stepInto } from "../../../mask.js";
import {
  type ChangedField,
  type Field,
  fieldText,
  isSecretField,
  objectFields,
  objectsIn,
  withField,
  wordsOf,
} from "./fields.js";
import type { LiveFields } from "./live.js";
import type { Settled } from "./trace.js";
import { shortHash } from "./values.js";

// A take-over that changes nothing else must restart no Pod. But Helm has drawn anew for each checksum,
// had its own time, and each version of it ends a document's last block in its own way. Such a field
// keeps what the release has, for as long as our render gives the same as at the take-over.

export function holdReleased(
  { run, trace }: Settled,
  live: LiveFields,
  namespace: string,
): HeldField[] {
  const hold = ({ object, path, text }: Field, released: KubeObject | undefined): HeldField => ({
    object: formatRef(refOf(object)),
    path,
    over: shortHash(text),
    value: path.reduce<Json | undefined>(stepInto, released) ?? null,
  });
  const random = trace.changed.flatMap((field) => {
    const released = live.released(field);
    const isKept = isSecretField(field) || trace.uses.some((it) => it.field.name === field.name);
    return !isKept && isAlike(field, fieldText(released, field.path)) ? hold(field, released) : [];
  });
  const trimmed = (text: string) => text.replace(/(\n)+$|(\\n)+(?=")/g, "$1$2");
  // What a lookup now finds was drawn anew for the checksum of an install.
  const isChecksum = ({ path, text, other }: ChangedField) =>
    run.external.secret &&
    path.at(-2) === "annotations" &&
    [text, other].every((it) => /^[\da-f]{32,}$/.test(it));
  const others = objectsIn(run.result, namespace).flatMap((object) => {
    const released = live.released({ object });
    return (released ? objectFields(object, released) : [])
      .filter(
        (it) => isChecksum(it) || (it.text !== it.other && trimmed(it.text) === trimmed(it.other)),
      )
      .map((field) => hold(field, released));
  });
  return distinct([...random, ...others], (it) => stringifyJson([it.object, it.path]));
}

/** Outside an annotation, such as in a script, all but the random words must be the same. */
function isAlike({ path, text, other }: ChangedField, theirs: string): boolean {
  if (!theirs || theirs === text) return false;
  const stable = new Set(wordsOf(other));
  const [words, others] = [wordsOf(text), wordsOf(theirs)];
  const hasSameWords =
    words.length === others.length && words.every((it, at) => !stable.has(it) || it === others[at]);
  return path.at(-2) === "annotations" || hasSameWords;
}

/** The documents with the fields that are still held, and those fields. */
export function withHeld(
  documents: YamlDocument[],
  fields: readonly HeldField[],
  namespace: string,
) {
  const held: HeldField[] = [];
  const changed = documents.map((document) => {
    const [object] = fields[0] ? objectsIn({ documents: [document] }, namespace) : [];
    const name = object && formatRef(refOf(object));
    const own = fields.filter(
      (it) => it.object === name && it.over === shortHash(fieldText(object, it.path)),
    );
    held.push(...own);
    return own.reduce((sum, { path, value }) => withField(sum, path, value), document);
  });
  return { documents: changed, held };
}
