import { notice, warning } from "../../../base/context.js";
import { dig, isObject, stringifyJson } from "../../../base/data/json.js";
import { compareRefs, type KubeObject, refOf } from "../../../base/data/object.js";
import { UserError } from "../../../base/errors.js";
import { readMetadata, shownFile } from "../../../chart/metadata.js";
import type { FetchedChart } from "../../../chart/types.js";
import { SourceFiles } from "../../../engine/charts/files.js";
import type { ChartResult } from "../../../engine/charts/helm.js";
import type { RenderContext } from "../../../engine/context.js";
import type { ChartOptions, ChartState } from "../../chart-input.js";
import type { Source, SourceInput, SourceOutput } from "../../source.js";
import type { ModuleReference } from "../../types.js";
import { describeValues, mergedCue, mergeLayers } from "../merged-values.js";
import { type Item, itemAt, noExpressions, plainOutput, withAnnotation } from "../plain-objects.js";
import { loadChartLayers } from "./given.js";
import type { KeptRun } from "./random/run.js";
import { type ChartRun, digestsOf, runChart } from "./run.js";
import type { Chart } from "./types.js";

/** A Helm chart as a source. */
export function chartSource(
  fetched: FetchedChart,
  options: ChartOptions,
  { emit }: RenderContext,
): Source {
  const { label, repository, digest, annotations } = fetched;
  const metadata = readMetadata(fetched.files, label);
  const { skipSchemaValidation } = options;
  const chart = { files: new SourceFiles(label, fetched.files), metadata, skipSchemaValidation };
  const { name, version } = metadata;
  const module: ModuleReference = { name, repository, version, digest, type: "chart" };
  if (annotations) module.annotations = annotations;
  const at = { file: shownFile(label, "Chart.yaml") };
  if (!/^v[12]$/.test(metadata.apiVersion)) {
    const message = `the chart's apiVersion is ${metadata.apiVersion}, and only v1 and v2 are supported`;
    throw new UserError({ code: "INVALID_CHART", at, message });
  }
  if (metadata.type === "library") {
    const message = "a library chart cannot be installed";
    throw new UserError({
      code: "INVALID_CHART",
      at,
      message,
      fix: "use a chart that depends on it",
    });
  }
  if (metadata.deprecated) emit(warning(`the chart ${name} is deprecated`));

  const ownsValuesKey = /^values:/m.test(fetched.files.get("values.yaml")?.toString() ?? "");
  const givenValues = ({ layers }: SourceInput, context: RenderContext) =>
    mergeLayers(layers, { ownsValuesKey }, context);
  return {
    type: "chart",
    readsCluster: true,
    helm: { takeOver: options.fromHelm },
    digest,
    version,
    loadLayers: (values, target, context) =>
      loadChartLayers(values, { ...target, ownsValuesKey }, context),
    schema: async (_, context) => (await import("./values.js")).chartSchema(chart, context),
    async finalValues(input, context) {
      const given = await givenValues(input, context);
      const { result } = await runChart(chart, { ...input, given, valuesOnly: true }, context);
      const { globalOf, presetFinder } = await import("./values.js");
      const presetAt = await presetFinder(chart, context);
      return describeValues(result.values ?? {}, {
        ...input,
        given,
        presetAt,
        copiedFrom: globalOf,
      });
    },
    async render(input, context) {
      const given = await givenValues(input, context);
      if (!given.fields?.size && input.earlierValues === "guard" && !options.fromHelm)
        throw noValuesError(input.name);
      if (given.fields?.size && !input.replay) {
        const { hintAtUnknownKeys } = await import("./values.js");
        await hintAtUnknownKeys(chart, given, context);
      }
      const key = `${input.namespace}/${input.name}`;
      const { remembered } = input;
      const state = remembered?.state as Partial<ChartState> | undefined;
      const upgrade = remembered?.installed
        ? {
            isInstall: false,
            isUpgrade: true,
            revision: Math.max(remembered.revision + (state?.offset ?? 0), 2),
          }
        : undefined;
      const whole = {
        ...input,
        release: input.release ?? upgrade,
        given,
        skipCrds: options.skipCrds,
        apiVersions: [...(input.apiVersions ?? []), ...(options.apiVersions ?? [])],
      };
      const installed =
        (remembered?.settled || remembered?.stopped) && state?.digest
          ? (state as ChartState)
          : undefined;
      const { sharedRandomValues: shared, regenerateRandom: regenerate } = options;
      const stored = state?.randomValues ?? shared?.get(key);
      const remembers = (remembered ?? shared) && !input.replay && !input.randomValues;
      const run: ChartRun & Partial<KeptRun> = remembers
        ? await (
            await import("./random/run.js")
          ).runWithKeptValues(
            chart,
            whole,
            { stored, installed, held: state?.held, regenerate },
            context,
          )
        : await runChart(chart, whole, context);
      if (run.kept) shared?.set(key, run.kept);
      const offset =
        run.unchanged && installed
          ? installed.offset
          : run.external.release.revision - (remembered?.revision ?? 1);
      return outputOf(
        run,
        { chart, module, values: mergedCue(given, { types: true }), input: whole, offset },
        context,
      );
    },
    evaluate: () => noExpressions("chart"),
  };
}

/** Helm keeps a release's values in this case, so its users expect no reset. */
function noValuesError(name: string): UserError {
  return new UserError({
    code: "VALUES_MISSING",
    message: `instance "${name}" was last applied with values, and this upgrade gives none`,
    fix: "give them again, keep them with --reuse-values, or return to the chart's defaults with --reset-values",
  });
}

function outputOf(
  {
    result,
    crds,
    external,
    kept = [],
    fields,
    stableNames,
    held,
    onlyAsUpgrade,
    documents = result.documents,
  }: ChartRun & Partial<KeptRun>,
  about: {
    chart: Chart;
    module: ModuleReference;
    values: string;
    input: SourceInput;
    offset: number;
  },
  { emit }: RenderContext,
): SourceOutput {
  const { chart, module, values, input, offset } = about;
  for (const line of new Set(result.warnings?.split("\n"))) {
    // Helm ends some of these with the value, which may hold a secret.
    const text = line.replace(/^(warning|WARN):? /i, "").replace(/ \(map\[.*| value=.*/, "");
    if (text) emit(notice(text));
  }
  // The mark makes Go Timoni spare CRDs too. What `build` prints stays as Helm renders it.
  const spared = (item: Item) =>
    input.cluster && isObject(item.value)
      ? { ...item, value: withAnnotation(item.value, "action.timoni.sh/prune", "disabled") }
      : item;
  const items = renderedItems({ ...result, documents }, chart);
  const distinctCrds = new Map(crds.map((item) => [stringifyJson(item.value), item]));
  return {
    ...plainOutput(module, { items, crds: [...distinctCrds.values()].map(spared), values }, input),
    helmHooks: true,
    state: {
      ...external.release,
      offset,
      digest: digestsOf(result)[0],
      ...(held?.[0] && { held }),
      ...(kept.length > 0 && { randomValues: kept, chart: chart.files.fingerprint() }),
    },
    ...(result.notes?.trim() && { notes: result.notes }),
    ...(stableNames && { stableNames }),
    external: { ...external, fields, unchanged: onlyAsUpgrade },
  };
}

/** In the order in which they are applied. */
function renderedItems({ documents = [], templates }: ChartResult, { files }: Chart): Item[] {
  const items = documents.map(({ file, value }) =>
    itemAt(value, { file: shownFile(files.label, templates[file] ?? file) }),
  );
  const isWhole = ({ value }: Item) =>
    [dig(value, "apiVersion"), dig(value, "kind"), dig(value, "metadata", "name")].every(
      (field) => typeof field === "string",
    );
  const ref = ({ value }: Item) => ({ ...refOf(value as KubeObject), namespace: "" });
  const sorted = items.filter(isWhole).sort((a, b) => compareRefs(ref(a), ref(b)));
  return [...sorted, ...items.filter((item) => !isWhole(item))];
}
