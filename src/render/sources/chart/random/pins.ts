import { groupBy } from "../../../../base/data/collections.js";
import { formatRef, refOf } from "../../../../base/data/object.js";
import type { ChartResult } from "../../../../engine/charts/helm.js";
import {
  decoded,
  type Field,
  isSecretField,
  objectFields,
  objectsIn,
  withField,
} from "./fields.js";
import type { Match } from "./match.js";
import { endOf, isComputed, type KeptValue, kindOf } from "./values.js";

// A template may hash or cut a value, so that no value would give what the cluster has. If the result
// is all that a field holds, and the value feeds nothing else, the field keeps its text.

/** Marks the places whose fields keep their text, and returns the other matches. */
export function pinFields(matches: readonly Match[], liveText: (field: Field) => string): Match[] {
  return groupBy(matches, (it) => it.use.field.name).flatMap((same) => {
    const [
      {
        use: { field, place },
        live,
        last,
      },
    ] = same as [Match];
    const canPin = same.every(
      ({ use }) =>
        use.isOnly &&
        use.place.whole &&
        !isComputed(use.call) &&
        (isSecretField(field) || kindOf(use.call) === "text"),
    );
    const { object, stableName } = field;
    if (!canPin || stableName !== object.metadata.name) return same;
    // Outside a secret, a change by hand is drift.
    const theirs = last && !isSecretField(field) ? "" : liveText(field);
    const before = (live ?? (theirs ? undefined : last))?.place;
    const text = theirs || before?.pinned?.text;
    if (!text || text === field.text || /[\s,]/.test(text + field.text) || isBinary(text))
      return same;
    // If the chart itself now gives something else, a pin would hide that change. A new length is none.
    const isResized = text.startsWith(field.text) || field.text.startsWith(text);
    if (before && (before.pinned?.over ?? before.text) !== place.text && !isResized) return same;
    const pinned = { text, over: place.text };
    for (const { use } of same) Object.assign(use.place, { pinned, text: endOf(text) });
    return [];
  });
}

/** The documents of a render, with the texts that its values have pinned. */
export function withPins(
  { documents = [] }: ChartResult,
  used: readonly KeptValue[],
  namespace: string,
) {
  const pins = new Map(
    used.flatMap(({ places = [] }) =>
      places.flatMap(({ field, pinned }) => (pinned ? [[field, pinned.text] as const] : [])),
    ),
  );
  if (pins.size === 0) return documents;
  const heads = new Set([...pins.keys()].map((field) => field.replace(/:.*/s, "")));
  return documents.map((document) => {
    const [object] = objectsIn({ documents: [document] }, namespace);
    return (object && heads.has(formatRef(refOf(object))) ? objectFields(object) : []).reduce(
      (sum, { name, path }) => {
        const text = pins.get(name);
        return text === undefined ? sum : withField(sum, path, text);
      },
      document,
    );
  });
}

/** Bytes that are no text stay in base64 here, and would be encoded a second time. */
function isBinary(text: string): boolean {
  return /^[\w+/]+=+$/.test(text) && decoded(text) === undefined;
}
