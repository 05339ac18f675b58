import { firstFew, hasCode, UserError } from "../../../../base/errors.js";
import type { RandomValue } from "../../../../engine/charts/helm.js";
import type { SourceInput } from "../../../source.js";
import type { Merged } from "../../merged-values.js";
import type { ChartRun } from "../run.js";
import type { Chart } from "../types.js";
import { contains, wordsOf } from "./fields.js";
import type { LiveFields } from "./live.js";
import { chooseValue, isCredential, type Match, matchUses } from "./match.js";
import { type Probe, type Trace, traceRandomValues, type Use } from "./trace.js";
import { isComputed, type KeptValue, kindOf, lacksKey, partsOf } from "./values.js";

/** Renders with these values on offer. */
type Run = (values: readonly RandomValue[]) => Promise<ChartRun>;

export interface Keeping {
  input: SourceInput & { given: Merged };
  chart: Chart;
  /** What the instance remembers. Values of an instance whose objects it takes over are added. */
  kept: KeptValue[];
  /** Whether a field is to get a new value. */
  isRenewed(field: string): boolean;
  live: LiveFields;
}

export interface Settled {
  run: ChartRun;
  trace: Trace;
}

const mostPasses = 4;

/**
 * Renders again until each call has the value that belongs to its fields. With `hold`, the values that
 * exist to differ are those of the last render too. It refuses to replace a credential unasked.
 */
export async function settle(
  first: ChartRun,
  { hold, run: render, probe }: { hold: boolean; run: Run; probe: (run: ChartRun) => Probe },
  keeping: Keeping,
): Promise<Settled> {
  const { input, kept, live } = keeping;
  const tried = new Set<string>();
  let run = first;
  for (let pass = 1; ; pass++) {
    const calls = run.result.draws ?? [];
    const trace = await traceRandomValues(run.result, input.namespace, probe(run));
    const { uses, idle, changed } = trace;
    await live.load(uses.map((it) => it.field.object));
    const known = { kept: [...kept, ...withPlaces(uses, run, keeping)], live: live.text };
    const matches = matchUses(uses, known);
    const renewed = new Set(
      uses.flatMap((it) => (keeping.isRenewed(it.field.name) ? it.call : [])),
    );
    const fleeting = kept.filter((it) => hold && !it.unused && !it.places?.length);
    const isKept = (call: RandomValue) => kept.some((it) => it.value === call.value);

    const offers = calls.map((call) => {
      const own = matches.filter((it) => it.use.call === call);
      const chosen = renewed.has(call)
        ? undefined
        : own[0]
          ? chooseValue(call, own, known)
          : idle.includes(call)
            ? call
            : (takeFleeting(call, fleeting) ?? live.releasedValue(call, changed));
      if (!chosen) return isKept(call) ? undefined : call;
      // A password stays although its length or its function has changed.
      const isPinned =
        own[0] &&
        (kindOf(call) === "text" ||
          (kindOf(call) === "number" && own.some((it) => isCredential(it.use))));
      return { ...call, value: chosen.value, arguments: isPinned ? "" : chosen.arguments };
    });
    const due = calls.flatMap((call, at) => {
      const offer = offers[at];
      const isOutdated =
        isComputed(call) && !isKept(call) && offer?.arguments && offer.arguments !== call.arguments;
      return offer?.value === call.value || isOutdated || tried.has(`${at} ${offer?.value}`)
        ? []
        : at;
    });
    if (due.length === 0 || pass === mostPasses) {
      const open = matches.filter((it) => !renewed.has(it.use.call));
      if (input.cluster)
        requireKept(
          open,
          due.map((at) => calls[at]),
          keeping,
        );
      return { run, trace };
    }
    for (const at of due) tried.add(`${at} ${offers[at]?.value}`);
    // A hash that no longer fits its inputs has been made anew already.
    run = await render([
      ...offers.flatMap((it) => it ?? []),
      ...calls.filter((it) => isComputed(it) && !isKept(it)),
    ]).catch((error: unknown) => {
      const keyless = matches.find(({ use }) =>
        lacksKey(offers[calls.indexOf(use.call)] ?? use.call),
      );
      throw keyless && hasCode(error, "INVALID_CHART")
        ? refusal(
            "a certificate must be made anew, and the key of its CA is not known",
            [keyless.use],
            keeping,
          )
        : error;
    });
  }
}

/** Values that exist to differ have no fields to go by, so they go by their order. */
function takeFleeting(call: RandomValue, left: KeptValue[]): KeptValue | undefined {
  const alike = (it: RandomValue) =>
    it.function === call.function && it.arguments === call.arguments;
  const own = left.findIndex((it) => it.value === call.value);
  const at = own >= 0 ? own : left.findIndex((it) => alike(it) && it.template === call.template);
  const found = at >= 0 ? at : left.findIndex(alike);
  return found >= 0 ? left.splice(found, 1)[0] : undefined;
}

/**
 * An earlier release stored no places. Its value belongs where the render has just put it if the cluster
 * agrees, or has no such object and the template makes as many of them as before.
 */
function withPlaces(
  uses: readonly Use[],
  { external }: ChartRun,
  { kept, live }: Keeping,
): KeptValue[] {
  const calls = [...new Set(uses.map((it) => it.call))];
  return kept.flatMap((value) => {
    const alike = (it: RandomValue) =>
      it.template === value.template && it.function === value.function;
    const isSameCount =
      calls.filter(alike).length === kept.filter((it) => !it.places && alike(it)).length;
    const encoded = Buffer.from(partsOf(value)[0] ?? "").toString("base64");
    const isFree = () => !Object.values(external.lookups).some((it) => it.includes(encoded));
    const places = uses
      .filter(({ call }) => !value.places && call.value === value.value)
      .filter(({ field, place }) =>
        live.has(field.object) ? contains(live.text(field), place.text) : isSameCount && isFree(),
      )
      .map((it) => it.place);
    return places.length > 0 ? { ...value, places } : [];
  });
}

/** `unsettled` are calls whose values the passes could not put right. */
function requireKept(
  matches: readonly Match[],
  unsettled: (RandomValue | undefined)[],
  keeping: Keeping,
): void {
  const credentials = matches.filter(({ use }) => isCredential(use) && kindOf(use.call) !== "hash");
  const unclear = credentials
    .filter((it) => it.unclear || unsettled.includes(it.use.call))
    .map((it) => it.use);
  if (unclear.length > 0)
    throw refusal(
      "random values have come or gone in a field, and nothing tells which is whose",
      unclear,
      keeping,
    );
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
    return !isBehind;
  });
  if (replaced.length > 0)
    throw refusal(
      "the chart would replace a credential that is in use",
      replaced.map((it) => it.use),
      keeping,
    );
  const lost = credentials.filter(
    (it) => !it.taken && !it.last && keeping.input.remembered?.randomValuesLost,
  );
  if (lost.length > 0) {
    const why = `the chart's random values cannot be read from the Secret timoni-generated.instance.${keeping.input.name}`;
    throw refusal(
      why,
      lost.map((it) => it.use),
      keeping,
    );
  }
}

export function refusal(
  message: string,
  uses: readonly Pick<Use, "call" | "field">[],
  { chart }: Keeping,
): UserError {
  const fields = [...new Set(uses.map((it) => it.field.name))];
  const value = uses[0] && guessValue(uses[0], chart);
  return new UserError({
    code: "RANDOM_VALUE",
    message,
    notes: firstFew(fields),
    fix: `give ${value ? `the value ${value}` : "it as a value"}, or replace that field alone with --regenerate ${fields[0]}`,
  });
}

/** Of the values that the call's template names, the one that is most like the field. */
function guessValue(
  { call, field }: Pick<Use, "call" | "field">,
  { files }: Chart,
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
  const [best] = names.filter((it) => score(it) > 0).sort((a, b) => score(b) - score(a));
  return best && [...subcharts, best].join(".");
}
