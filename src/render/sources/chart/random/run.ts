import { X509Certificate } from "node:crypto";
import { warning } from "../../../../base/context.js";
import { dig, type Json, stringifyJson } from "../../../../base/data/json.js";
import { isSecret } from "../../../../base/data/object.js";
import { hasCode } from "../../../../base/errors.js";
import type { RandomValue, Release } from "../../../../engine/charts/helm.js";
import type { YamlDocument } from "../../../../engine/charts/yaml.js";
import type { RenderContext } from "../../../../engine/context.js";
import type { ChartState, HeldField } from "../../../chart-input.js";
import { type ChartRun, digestsOf, runChart } from "../run.js";
import type { Chart } from "../types.js";
import { contains, hasExactly, isSecretField, objectsIn, placedFields } from "./fields.js";
import { holdReleased, withHeld } from "./held.js";
import { type Renderer, settle } from "./keep.js";
import { LiveFields } from "./live.js";
import { openKept, valuesToKeep, withLookedUp } from "./memory.js";
import { withPins } from "./pins.js";
import { type Keeping, requireNoneFixed } from "./refusals.js";
import { type KeptValue, kindOf, lacksKey, partsOf } from "./values.js";

const renewalDays = 30;

export interface KeptRun extends ChartRun {
  /** The installed release gave the same objects, so it was rendered as that. */
  unchanged?: boolean;
  /** But for objects that are rendered only at an install. */
  onlyAsUpgrade?: boolean;
  kept: KeptValue[];
  held: HeldField[];
  /** Those of the result, with what the cluster keeps in place of some random values. */
  documents: YamlDocument[];
  /** The fields that a random value was put in, or taken out of. */
  fields: string[];
  /** By each name that has a random part: that name without it. */
  stableNames?: Record<string, string>;
}

/**
 * Renders a chart with the random values that belong to its fields. Templates can read the release's
 * number, the time and values that exist to differ, so only a render that holds those shows a change.
 */
export async function runWithKeptValues(
  chart: Chart,
  input: Parameters<typeof runChart>[1],
  about: { stored?: Json; installed?: ChartState; held?: HeldField[]; regenerate?: boolean },
  context: RenderContext,
): Promise<KeptRun> {
  const { installed, regenerate = false } = about;
  const own = openKept(about.stored);
  const kept = [...own];
  const isRenewed = (field: string) => regenerate || input.regenerate?.includes(field) === true;
  const keeping = { input, chart, kept, isRenewed, live: new LiveFields(input, kept) };
  const answers = {};
  const as = (release: Release | undefined, holds: Renderer["holds"]) => {
    const render = (randomValues: readonly RandomValue[]) =>
      runChart(chart, { ...input, release, randomValues, answers }, context);
    const probe =
      ({ external }: ChartRun) =>
      (randomValues: RandomValue[]) =>
        runChart(
          chart,
          { ...input, replay: { external: { ...external, randomValues } } },
          context,
        ).then(({ result }) => result, unlessRefused);
    // The order of the last render is only a first guess, which `settle` puts right.
    const guesses = kept.filter(
      (it) => !regenerate && (!it.places || (!it.unused && (holds(it) || it.places[0]))),
    );
    const first = () =>
      render(guesses).catch((error: unknown) => {
        if (!guesses.some(lacksKey)) throw error;
        return render(guesses.filter((it) => !lacksKey(it)));
      });
    return { holds, render, probe, first };
  };
  const finish = (run: ChartRun, values: KeptValue[], more?: Partial<KeptRun>): KeptRun => {
    const used = values.filter((it) => !it.unused);
    warnOfExpiry(
      used.filter((it) => kept.some(({ value }) => value === it.value)),
      context,
    );
    const fields = [
      ...used.flatMap(({ places = [] }) => places.map((it) => it.field)),
      ...(more?.fields ?? []),
    ];
    const pinned = withPins(run.result, used, input.namespace);
    const shown = withHeld(pinned, more?.held ?? about.held ?? [], input.namespace);
    return { ...run, ...more, ...shown, fields, kept: withLookedUp(values, run, input) };
  };

  // Once an install has succeeded, Helm renders an upgrade even of the same values.
  const upgraded = installed &&
    input.remembered?.installed && { ...installed, isInstall: false, isUpgrade: true };
  const held = as(upgraded || installed, () => true);
  const isSame = ({ result }: ChartRun) => digestsOf(result).includes(installed?.digest ?? "");
  const last = installed && (await held.first().catch(unlessRefused));
  if (last && input.remembered?.settled) {
    const inPlace = await isInPlace(last, keeping);
    const settled = inPlace ? undefined : await settle(last, held, keeping).catch(unlessRefused);
    const run = inPlace ? last : settled?.run;
    const values = settled ? valuesToKeep(settled, own) : own;
    if (run && isSame(run)) return finish(run, values, { unchanged: true });
    const asInstall =
      run &&
      installed.isInstall &&
      (await as(installed, () => true)
        .first()
        .catch(unlessRefused));
    if (asInstall && isSame(asInstall)) {
      const [now, before] = [withoutHooks(run), withoutHooks(asInstall)];
      if ([...now].every((it) => before.has(it)))
        return now.size === before.size
          ? finish(asInstall, own, { unchanged: true })
          : finish(run, values, { unchanged: true, onlyAsUpgrade: true });
    }
  }
  // A run that goes on with a stopped one waits for its Job. The time moves on, or a backup would be overwritten.
  const resumes = last && input.remembered?.stopped && isSame(last);
  const next = as(
    input.release,
    (it) => !input.cluster || (resumes === true && kindOf(it) !== "time"),
  );
  const first = await next.first();
  if (!input.remembered?.installed && first.result.draws) {
    // A renamed instance may find nothing but the claims of the former one, or its values.
    const objects = objectsIn(first.result, input.namespace);
    await keeping.live.load(objects.filter(({ kind }) => kind === "PersistentVolumeClaim"));
    if (own.length === 0 && objects.some(isSecret)) await keeping.live.inherit();
  }
  const settled = await settle(first, next, keeping);
  const renamed = settled.trace.changed.filter((it) => it.stableName !== it.object.metadata.name);
  return finish(settled.run, valuesToKeep(settled, own), {
    fields: await requireNoneFixed(settled, keeping),
    held: input.remembered?.holdReleased
      ? holdReleased(settled, keeping.live, input.namespace)
      : undefined,
    stableNames:
      renamed[0] &&
      Object.fromEntries(renamed.map((it) => [it.object.metadata.name, it.stableName])),
  });
}

function withoutHooks({ result: { documents = [] } }: ChartRun): Set<string> {
  const objects = documents.filter(
    ({ value }) => !dig(value, "metadata", "annotations", "helm.sh/hook"),
  );
  return new Set(objects.map(({ value }) => stringifyJson(value)));
}

function unlessRefused(error: unknown): undefined {
  if (!hasCode(error, "INVALID_CHART", "CHART_LOOKUP", "RANDOM_VALUE")) throw error;
  return undefined;
}

/** Whether each call has got the value that it had last time, in the same fields here and in the cluster. */
async function isInPlace(
  run: ChartRun,
  { input, kept, live, isRenewed }: Keeping,
): Promise<boolean> {
  const used = kept.filter((it) => !it.unused);
  const calls = run.result.draws ?? [];
  const isAsBefore =
    used.length === calls.length &&
    calls.every((it, at) => it.value === used[at]?.value && used[at].places);
  if (!isAsBefore) return false;
  const places = used.flatMap((it) => it.places ?? []);
  const fields = placedFields(places, run, input.namespace);
  await live.load([...fields.values()].filter(isSecretField).map((it) => it.object));
  return places.every(({ field: name, text, whole, pinned }) => {
    const field = fields.get(name);
    const theirs = field && isSecretField(field) && live.text(field);
    return (
      field &&
      !isRenewed(name) &&
      contains(field.text, pinned?.over ?? text) &&
      (!theirs || hasExactly(field, theirs, { text, whole }))
    );
  });
}

function warnOfExpiry(values: readonly KeptValue[], { emit }: RenderContext): void {
  for (const value of values.filter((it) => kindOf(it) === "certificate")) {
    const [place] = value.places ?? [];
    if (!place) continue;
    const { validFrom, validTo } = new X509Certificate(partsOf(value)[0] ?? "");
    const [start, end] = [Date.parse(validFrom), Date.parse(validTo)];
    if (end - Date.now() > Math.min(renewalDays * 86_400_000, (end - start) / 3)) continue;
    const ends = `${end < Date.now() ? "expired" : "expires"} on ${new Date(end).toISOString().slice(0, 10)}`;
    emit(
      warning(`a certificate that ${value.template} made ${ends}`, {
        fix: `apply with --regenerate ${place.field}`,
      }),
    );
  }
}
