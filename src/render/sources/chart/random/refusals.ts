import { firstFew, UserError } from "../../../../base/errors.js";
import type { RandomValue } from "../../../../engine/charts/helm.js";
import type { SourceInput } from "../../../source.js";
import { type Merged, mergedAt, mergedJson } from "../../merged-values.js";
import type { Chart } from "../types.js";
import { contains, isSecretField, placedFields, wordsOf } from "./fields.js";
import type { LiveFields } from "./live.js";
import { isCredential, type Match } from "./match.js";
import { isGiven } from "./memory.js";
import type { Settled, Use } from "./trace.js";
import { isComputed, type KeptValue, kindOf } from "./values.js";

// A credential that cannot be kept is never replaced unasked.

export interface Keeping {
  input: SourceInput & { given: Merged };
  chart: Chart;
  /** What the instance remembers. Values of an instance whose objects it takes over are added. */
  kept: KeptValue[];
  /** Whether a field is to get a new value. */
  isRenewed(field: string): boolean;
  live: LiveFields;
}

/** `unsettled` are calls whose values the passes could not put right. */
export function requireKept(
  matches: readonly Match[],
  unsettled: readonly RandomValue[],
  keeping: Keeping,
): void {
  const credentials = matches.filter(({ use }) => isCredential(use) && kindOf(use.call) !== "hash");
  const refuse = (message: string, refused: readonly Match[]) => {
    if (refused[0])
      throw refusal(
        message,
        refused.map((it) => it.use),
        keeping,
      );
  };
  const unclear = credentials.filter((it) => it.unclear || unsettled.includes(it.use.call));
  refuse("a field has several random values, and nothing tells which is now whose", unclear);
  const moved = credentials.filter(
    ({ use: { account }, taken }) =>
      taken && account && !["", account.text].includes(keeping.live.text(account)),
  );
  refuse("another account now has this number, and must not get its password", moved);
  const replaced = credentials.filter(({ use, taken, live, found, last }) => {
    const own = matches.filter((it) => it.use.call === use.call);
    if (!taken || use.place.input) return false;
    if (isComputed(use.call)) return !live && !found;
    const text = keeping.live.text(use.field);
    const isKept = live
      ? live.place.text === use.place.text && (use.place.whole || !live.place.whole)
      : use.place.whole
        ? text.trim() === use.field.text.trim()
        : contains(text, use.place.text);
    if (isKept) return false;
    // A run that was to replace it, or a change by hand, has reached only some of its fields.
    const isBehind = own.some(
      (it) =>
        it.last &&
        it.last.value === last?.value &&
        it.use !== use &&
        contains(keeping.live.text(it.use.field), it.use.place.text),
    );
    return !live || !isBehind;
  });
  // What Helm has made is made anew for other inputs, as ours is. What others have put there is not.
  const foreign = matches.filter(
    ({ use, found }) =>
      found &&
      isComputed(use.call) &&
      isCredential(use) &&
      !contains(use.field.text, found.trim()) &&
      !keeping.live.isReleased(use.field, found),
  );
  refuse("the chart would replace a credential that is in use", [
    ...replaced,
    ...foreign,
    ...matches.filter(
      ({ use, live }) => live?.value.foreign && live.value.value !== use.call.value,
    ),
  ]);
  const { name, remembered } = keeping.input;
  const lost = credentials.filter((it) => remembered?.randomValuesLost && !it.taken && !it.last);
  refuse(
    `the chart's random values cannot be read from the Secret timoni-generated.instance.${name}`,
    lost,
  );
}

/** A new version of a chart may put a fixed text where a random credential is. Resolves to those fields. */
export async function requireNoneFixed(
  { run, trace }: Settled,
  keeping: Keeping,
): Promise<string[]> {
  const { input, kept, live, chart, isRenewed } = keeping;
  if (!input.cluster || input.remembered?.state?.chart === chart.files.fingerprint()) return [];
  const left = kept.flatMap((call) =>
    (call.places ?? []).flatMap((place) =>
      place.whole &&
      !place.input &&
      !isComputed(call) &&
      !trace.uses.some((it) => it.field.name === place.field)
        ? { call, place }
        : [],
    ),
  );
  const fields = placedFields(
    left.map((it) => it.place),
    run,
    input.namespace,
  );
  await live.load([...fields.values()].map((it) => it.object));
  const found = Object.values(run.external.lookups).join();
  const fixed = left.flatMap(({ call, place }) => {
    const field = fields.get(place.field);
    if (!field?.text || !isSecretField(field) || contains(field.text, place.text)) return [];
    const isOwn =
      isGiven(field.text, mergedJson(input.given)) ||
      found.includes(Buffer.from(field.text).toString("base64"));
    return contains(live.text(field), place.text) && !isOwn ? { call, field } : [];
  });
  const refused = fixed.filter((it) => !isRenewed(it.field.name));
  if (refused[0])
    throw refusal("the chart would replace a credential that is in use", refused, keeping);
  return fixed.map((it) => it.field.name);
}

export function refusal(
  message: string,
  uses: readonly Pick<Use, "call" | "field">[],
  { chart, input }: Keeping,
): UserError {
  const fields = [...new Set(uses.map((it) => it.field.name))];
  const value = uses[0] && guessValue(uses[0], chart, input.given);
  return new UserError({
    code: "RANDOM_VALUE",
    message,
    notes: firstFew(fields),
    fix: `give ${value ? `the value ${value}` : "it as a value"}, or replace ${fields[1] ? "those values" : "that value"} alone, wherever the chart puts ${fields[1] ? "them" : "it"}, with${fields
      .slice(0, 10)
      .map((it) => ` --regenerate ${it}`)
      .join("")}`,
  });
}

/** Of the values that the call's template names, the one that is most like the field. */
function guessValue(
  { call, field }: Pick<Use, "call" | "field">,
  { files }: Chart,
  given: Merged,
): string | undefined {
  const [, ...path] = call.template.split("/");
  const subcharts = path.filter((_, at) => path[at - 1] === "charts");
  const text = files.contents.get(path.join("/"))?.toString() ?? "";
  const stems = (name: string) =>
    wordsOf(name.replace(/[A-Z]/g, " $&").toLowerCase()).map((it) => it.replace(/s$/, ""));
  const wanted = stems(field.name.replace(/.*:(data\.)?/, ""));
  const score = (name: string) => {
    const own = stems(name);
    const shared = wanted.filter((it) => own.join("").includes(it)).length;
    return shared > 0 && wanted.some((it) => own.at(-1)?.endsWith(it))
      ? shared - own.length / 100
      : 0;
  };
  const names = [...text.matchAll(/\.Values\.([\w.]*\w)|list "([\w.]+)"/g)].map(
    ([, a, b]) => a ?? b ?? "",
  );
  const fits = (name: string) =>
    !mergedAt(given, [...subcharts, ...name.split(".")]) &&
    (!isComputed(call) || /crt|cert|key/i.test(name));
  const [best] = names
    .filter((it) => score(it) > 0 && fits(it))
    .sort((a, b) => score(b) - score(a));
  return best && [...subcharts, best].join(".");
}
