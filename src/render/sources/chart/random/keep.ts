import { X509Certificate } from "node:crypto";
import { equalJson, type Json, parseJson, stringifyJson } from "../../../../base/data/json.js";
import { hasCode } from "../../../../base/errors.js";
import type { RandomValue } from "../../../../engine/charts/helm.js";
import { mergedJson } from "../../merged-values.js";
import type { ChartRun } from "../run.js";
import { contains } from "./fields.js";
import { listsIn } from "./labels.js";
import type { LiveFields } from "./live.js";
import { chooseValue, isCredential, type Match, matchUses } from "./match.js";
import { pinFields } from "./pins.js";
import { type Keeping, refusal, requireKept } from "./refusals.js";
import { type Probe, type Settled, traceRandomValues, type Use } from "./trace.js";
import { callOf, isComputed, type KeptValue, kindOf, lacksKey, partsOf } from "./values.js";

/** Renders the chart as one release. */
export interface Renderer {
  /** Whether a value that exists to differ is that of the last render too. */
  holds(value: RandomValue): boolean;
  render(offers: readonly RandomValue[]): Promise<ChartRun>;
  probe(run: ChartRun): Probe;
}

const mostPasses = 4;

/**
 * Renders again until each call has the value that belongs to its fields. It refuses to replace a
 * credential unasked.
 */
export async function settle(
  first: ChartRun,
  { holds, render, probe }: Renderer,
  keeping: Keeping,
): Promise<Settled> {
  const { input, kept, live } = keeping;
  const isKept = (call: RandomValue) => kept.some((it) => it.value === call.value);
  const accountsIn = (values: Json) => listsIn(values).accounts;
  const { releasedValues } = input.remembered ?? {};
  const isReordered =
    releasedValues !== undefined &&
    !equalJson(accountsIn(releasedValues), accountsIn(parseJson(mergedJson(input.given))));
  const tried = new Set<string>();
  const found = new Set(kept.flatMap((it) => (it.found ? it.value : [])));
  const foreign = new Set(kept.flatMap((it) => (it.foreign ? it.value : [])));
  for (let pass = 1, run = first; ; pass++) {
    const calls = run.result.draws ?? [];
    const trace = await traceRandomValues(run.result, input, probe(run));
    await live.load(trace.uses.map((it) => it.field.object));
    const known = {
      kept: [...kept, ...withPlaces(trace.uses, run, keeping)],
      live: live.text,
      isReordered,
    };
    const renewed = trace.uses
      .filter((it) => keeping.isRenewed(it.field.name))
      .map((it) => it.call);
    const matches = matchUses(trace.uses, known).filter((it) => !renewed.includes(it.use.call));
    const fleeting = kept.filter((it) => holds(it) && !it.unused && !it.places?.length);

    /** Undefined asks for a new value. */
    const offerFor = (call: RandomValue): RandomValue | undefined => {
      if (trace.idle.includes(call)) return call;
      const own = matches.filter((it) => it.use.call === call);
      const chosen = trace.uses.some((it) => it.call === call)
        ? chooseValue(call, own, known)
        : takeFleeting(call, fleeting);
      if (!chosen) return isKept(call) ? undefined : call;
      if (!chosen.arguments) found.add(chosen.value);
      // A password stays although its length or its function has changed.
      const stays = ({ use }: Match) =>
        kindOf(call) === "text" || (kindOf(call) === "number" && isCredential(use));
      return { ...call, value: chosen.value, arguments: own.some(stays) ? "" : chosen.arguments };
    };
    const offers = new Map(calls.map((call) => [call, offerFor(call)]));
    const remade = calls.filter((it) => isComputed(it) && !isKept(it));
    const trusted = calls.filter((call) => isTrusted(call, offers.get(call), matches, live));
    // A certificate's inputs include its CA, so only a render with all the offers tells them.
    const isNew = trusted.some((it) => offers.get(it)?.value !== it.value);
    const probed = isNew ? await probe(run)(calls.map((it) => offers.get(it) ?? it)) : undefined;
    for (const call of trusted) {
      const { arguments: inputs } =
        probed?.draws?.find((it) => callOf(it) === callOf(call)) ?? call;
      const offer = { ...call, ...offers.get(call), arguments: inputs };
      offers.set(call, offer);
      const isHelms = ({ use, found = "" }: Match) =>
        use.call === call && live.isReleased(use.field, found);
      const issuers = [offer, call].map((it) => certificateOf(it)?.issuer);
      const isAlike = issuers[0]
        ? issuers[0] === issuers[1] && isForSameNames(offer, call)
        : offer.value === call.value;
      if (!isAlike && !matches.some(isHelms)) foreign.add(offer.value);
    }
    const attempt = (call: RandomValue) =>
      `${callOf(call)} ${stringifyJson(offers.get(call) ?? {})}`;
    const due = calls.filter((call) => {
      const { value, arguments: inputs } = offers.get(call) ?? {};
      const isOutdated = remade.includes(call) && inputs && inputs !== call.arguments;
      return value !== call.value && !isOutdated && !tried.has(attempt(call));
    });
    if (due.length === 0 || pass === mostPasses) {
      if (input.cluster) requireKept(pinFields(matches, live.text), due, keeping);
      return { run, trace, found, foreign };
    }
    for (const call of due) tried.add(attempt(call));
    run = await render([...calls.flatMap((it) => offers.get(it) ?? []), ...remade]).catch(
      (error: unknown) => {
        const keyless = trace.uses.filter(({ call }) => lacksKey(offers.get(call) ?? call));
        if (keyless.length === 0 || !hasCode(error, "INVALID_CHART")) throw error;
        const outdated = calls.flatMap((call) => {
          const offer = offers.get(call);
          return offer && kindOf(call) === "certificate" && !isForSameNames(offer, call)
            ? offer
            : [];
        });
        const needed = keyless.filter(({ call }) => {
          const ca = certificateOf(offers.get(call) ?? call);
          return ca && outdated.some((it) => certificateOf(it)?.verify(ca.publicKey));
        });
        throw refusal(
          "a certificate must be made anew, and the key of its CA is not known",
          needed[0] ? needed : keyless,
          keeping,
        );
      },
    );
  }
}

/** Whether a hash or certificate from the cluster stays, although it cannot be checked against its inputs. */
function isTrusted(
  call: RandomValue,
  offer: RandomValue | undefined,
  matches: readonly Match[],
  live: LiveFields,
): boolean {
  if (!offer || !isComputed(call)) return false;
  return matches.some(({ use, found, last }) => {
    if (use.call !== call || !found) return false;
    if (offer.value === call.value) return true;
    // Helm's own stays if it was made from a value that is nowhere, such as a CA that only signs.
    const isLost = (it: Match) =>
      it.use.place.input && it.use.field === use.field && !it.live && !it.last;
    if (live.isReleased(use.field, found))
      return matches.some(isLost) && isForSameNames(offer, call);
    // One from elsewhere stays while ours would.
    if (kindOf(call) === "certificate") return !last || isForSameNames(last.value, call);
    return last?.value.arguments === call.arguments;
  });
}

function isForSameNames(found: RandomValue, fresh: RandomValue): boolean {
  if (kindOf(fresh) !== "certificate") return fresh.function !== "encryptAES";
  const [theirs, ours] = [found, fresh].map(certificateOf);
  return theirs?.subject === ours?.subject && theirs?.subjectAltName === ours?.subjectAltName;
}

/** What the cluster has may be no certificate. */
function certificateOf(value: RandomValue): X509Certificate | undefined {
  try {
    return new X509Certificate(partsOf(value)[0] ?? "");
  } catch {
    return undefined;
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
  { external, result: { draws: calls = [] } }: ChartRun,
  { kept, live }: Keeping,
): KeptValue[] {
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
