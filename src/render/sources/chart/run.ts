import { createHash } from "node:crypto";
import { stringifyJson } from "../../../base/data/json.js";
import { UserError } from "../../../base/errors.js";
import { shownFile } from "../../../chart/metadata.js";
import {
  type ChartRequest,
  type ChartResult,
  type Release,
  renderChart,
} from "../../../engine/charts/helm.js";
import { parseYamlFiles } from "../../../engine/charts/yaml.js";
import type { RenderContext } from "../../../engine/context.js";
import { defaultKubeVersion } from "../../../module/evaluate.js";
import { usualType } from "../../../values/number-types.js";
import type { ExternalInputs } from "../../chart-input.js";
import type { SourceInput } from "../../source.js";
import { mayCache, type Merged, mergedJson } from "../merged-values.js";
import { type Item, itemsOf } from "../plain-objects.js";
import { definedApiVersions, offlineApiVersions } from "./capabilities.js";
import { InputCollector } from "./external-inputs.js";
import type { Chart } from "./types.js";

export interface ChartRun {
  result: ChartResult;
  /** The objects of `crds/`. */
  crds: Item[];
  external: ExternalInputs;
}

const firstRelease: Release = { isInstall: true, isUpgrade: false, revision: 1 };
const mostRounds = 20;

/**
 * Renders a chart. The engine cannot wait for the cluster, so it reports what it lacked, and is
 * called again with that until it lacks nothing.
 */
export async function runChart(
  chart: Chart,
  input: SourceInput & { given: Merged; valuesOnly?: boolean; skipCrds?: boolean },
  context: RenderContext,
): Promise<ChartRun> {
  const { name, namespace, cluster, replay, valuesOnly } = input;
  const { isInstall, isUpgrade, revision } =
    replay?.external.release ?? input.release ?? firstRelease;
  const release = { isInstall, isUpgrade, revision };
  const known = new Set([
    ...(replay?.external.apiVersions ?? (await cluster?.apiVersions()) ?? offlineApiVersions),
    ...(input.apiVersions ?? []),
  ]);
  const external = new InputCollector(input, context);
  for (let round = 0; round < mostRounds; round++) {
    const request: ChartRequest = {
      values: mergedJson(input.given, withType),
      release: { ...release, name, namespace },
      kubeVersion: kubeVersionOf(input, context),
      apiVersions: [...known].sort(),
      valuesOnly,
      skipSchemaValidation: chart.skipSchemaValidation,
    };
    // A result that used no random value and no answer of the cluster follows from the request.
    const caching = mayCache(input.layers) &&
      !external.hasAnswers && {
        key: request,
        keep: ({ draws, needsKey, error }: ChartResult) => !draws && !needsKey && !error,
      };
    const whole = { ...request, ...external.forRequest() };
    const result = await renderChart(chart.files, whole, context, caching);

    const crds = input.skipCrds || valuesOnly ? [] : await readCrds(chart, result, context);
    // As in "helm template", these count only for a cluster.
    const added = cluster ? definedApiVersions(crds.map(({ value }) => value)) : [];
    const hasNewApis = added.some((entry) => !known.has(entry));
    for (const entry of added) known.add(entry);
    if ((await external.supply(result)) || hasNewApis) continue;

    const used = { ...external.used(result), release, apiVersions: request.apiVersions };
    if (result.error || result.violations || result.documents?.some(({ error }) => error)) {
      const { chartError } = await import("./errors.js");
      const { maskWords, partTest } = await import("../../secret-errors.js");
      // A whole file in a Secret has too many words in common with any message.
      const isPart = partTest(external.secrets.filter((text) => /^\S{1,256}$/.test(text)));
      throw maskWords(chartError(result, chart, { ...input, external: used }), isPart, context);
    }
    return { result, crds, external: used };
  }
  throw new UserError({
    code: "INVALID_CHART",
    message: `${chart.files.label} still looks up further objects after ${mostRounds} renders`,
    fix: "look for a lookup whose name comes from the result of another",
  });
}

function kubeVersionOf({ kubeVersion }: SourceInput, { env }: RenderContext): string {
  return kubeVersion || env.TIMONI_KUBE_VERSION || defaultKubeVersion;
}

function withType({ text = "null", type }: Merged): string {
  const usual = usualType(text);
  return usual && (type ?? usual) === "float64" ? `${text}.0` : text;
}

async function readCrds({ files }: Chart, { crds }: ChartResult, context: RenderContext) {
  if (!crds) return [];
  const documents = await parsedOnce(files.only(crds), context);
  return itemsOf(documents, (name) => shownFile(files.label, name));
}

const parsedInRun = () => new Map<string, ReturnType<typeof parseYamlFiles>>();

/** CRDs can be megabytes, and a chart is rendered several times in a run. */
function parsedOnce(files: Chart["files"], context: RenderContext) {
  const all = context.scope.shared(parsedInRun);
  const parsed = all.get(files.fingerprint()) ?? parseYamlFiles(files, {}, context);
  all.set(files.fingerprint(), parsed);
  return parsed;
}

/** A hash of what the templates gave, whatever their names. An earlier release stored the second. */
export function digestsOf({ documents = [] }: ChartResult): [string, string] {
  const texts = documents.map(({ value }) => stringifyJson(value));
  const hash = (all: string[]) => createHash("sha256").update(`[${all.join()}]`).digest("hex");
  return [hash(texts.toSorted()), hash(texts)];
}
