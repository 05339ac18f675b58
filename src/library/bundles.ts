import type { Notice } from "../base/context.js";
import { type Problem, UserError } from "../base/errors.js";
import type { BuildOptions, BundleContext, BundleEvent } from "../bundle/types.js";
import { formatPath } from "../values/path.js";
import {
  bundleDiffJson,
  bundleHistoryJson,
  bundleResultJson,
  bundleStatusJson,
  bundleTestJson,
} from "./bundle-json.js";
import type { CallContext, Operation } from "./call.js";
import { bundleRules as rules } from "./check-options.js";
import { bundleEventJson } from "./event-json.js";
import { moduleJson } from "./instance-json.js";
import * as Options from "./options.js";
import type * as Public from "./results.js";
import { dataToJson, valuesSources } from "./values.js";
import { findingsJson } from "./vet-json.js";

export const build: Operation<Options.BuildBundleOptions, Public.BuildBundleResult> = {
  rules,
  takes: Options.buildBundle,
  async run(given, context) {
    const options = buildOptions(given);
    const { buildBundle } = await import("../actions/bundle/build.js");
    const { bundle, cluster, instances } = await buildBundle(options, bundleContext(context));
    const built = instances.map(({ name, namespace, module, objects, sets }) => ({
      ...{ name, namespace, module: moduleJson(module), objects, sets },
    }));
    return { bundle, cluster, instances: built };
  },
};

export const exportFiles: Operation<Options.ExportBundleOptions, Public.ExportBundleResult> = {
  rules,
  takes: Options.exportBundle,
  required: ["files"],
  refused: { instances: "export the whole bundle", dryRun: "export to another folder" },
  async run(given, context) {
    const { exportBundle } = await import("../actions/bundle/export.js");
    return exportBundle(buildOptions(given), bundleContext(context));
  },
};

export const vet: Operation<Options.VetBundleOptions, Public.VetBundleResult> = {
  rules,
  takes: Options.vetBundle,
  async run(given, context) {
    const options = buildOptions(given);
    const { vetBundle } = await import("../actions/bundle/vet.js");
    const warnings: Problem[] = [];
    const tell: CallContext["tell"] = (event) => {
      if (event?.type === "notice" && event.level === "warning") warnings.push(event);
      context.tell(event);
    };
    try {
      const vetted = await vetBundle(options, bundleContext({ ...context, tell }));
      const clusters = vetted.map(({ bundle, cluster, instances }) => ({
        ...{ bundle, cluster },
        instances: instances.map(({ name, namespace, after }) => ({ name, namespace, after })),
      }));
      return { valid: true, clusters, problems: findingsJson({ warnings }) };
    } catch (error) {
      context.signal.throwIfAborted();
      if (!(error instanceof UserError)) throw error;
      const problems = findingsJson({ error, warnings });
      return { valid: false, code: error.code, clusters: [], problems };
    }
  },
};

export const diff: Operation<Options.DiffBundleOptions, Public.DiffBundleResult> = {
  rules,
  takes: Options.diffBundle,
  required: ["files"],
  async run(options, context) {
    const { diffBundle } = await import("../actions/bundle/diff.js");
    return bundleDiffJson(await diffBundle(buildOptions(options), bundleContext(context)));
  },
};

export const plan: Operation<Options.ApplyBundleOptions, Public.BundleResult> = {
  rules,
  takes: Options.applyBundle,
  run: (options, context) => applyFiles({ ...buildOptions(options), diff: true }, context),
};

export const apply: Operation<Options.ApplyBundleOptions, Public.BundleResult> = {
  rules,
  takes: Options.applyBundle,
  refused: { dryRun: "call planBundle" },
  run: (options, context) => applyFiles(buildOptions(options), context),
};

export const rollback: Operation<Options.RollbackBundleOptions, Public.BundleResult> = {
  rules,
  takes: Options.rollbackBundle,
  refused: { instances: "call rollback for each instance" },
  async run(options, context) {
    const { rollbackBundle } = await import("../actions/bundle/rollback.js");
    const wanted = { ...installedOptions(options), diff: options.dryRun };
    return bundleResultJson(await rollbackBundle(wanted, bundleContext(context)));
  },
};

export const remove: Operation<Options.DeleteBundleOptions, Public.BundleResult> = {
  rules,
  takes: Options.deleteBundle,
  refused: { instances: "call deleteInstance for each instance" },
  async run(options, context) {
    const { deleteBundle } = await import("../actions/bundle/delete.js");
    const result = await deleteBundle(installedOptions(options), bundleContext(context));
    const found = result.clusters.some((it) => it.instances[0] ?? it.hadValues);
    if (found) return bundleResultJson(result);
    throw notInstalledError(result.clusters[0]?.bundle);
  },
};

export const test: Operation<Options.BundleStatusOptions, Public.BundleTestResult> = {
  rules,
  takes: Options.bundleStatus,
  async run(options, context) {
    const { testBundle } = await import("../actions/bundle/test.js");
    return bundleTestJson(await testBundle(installedOptions(options), bundleContext(context)));
  },
};

export const status: Operation<Options.BundleStatusOptions, Public.BundleStatusResult> = {
  rules,
  takes: Options.bundleStatus,
  async run(options, context) {
    const { bundleStatus } = await import("../actions/bundle/status.js");
    return bundleStatusJson(await bundleStatus(installedOptions(options), bundleContext(context)));
  },
};

export const history: Operation<Options.BundleHistoryOptions, Public.BundleRun[]> = {
  rules,
  takes: Options.installed,
  async run(options, context) {
    const { bundleHistory } = await import("../actions/bundle/history.js");
    const clusters = await bundleHistory(installedOptions(options), bundleContext(context));
    if (clusters.some(({ installed }) => installed)) return bundleHistoryJson(clusters);
    throw notInstalledError(clusters[0]?.bundle);
  },
};

function notInstalledError(bundle: string | undefined): UserError {
  return new UserError({
    code: "INSTANCE_NOT_FOUND",
    message: `no instances found in bundle ${bundle}`,
    fix: "check its name, and the cluster",
  });
}

async function applyFiles(options: BuildOptions & { diff?: boolean }, context: CallContext) {
  const { applyBundle } = await import("../actions/bundle/apply.js");
  return bundleResultJson(await applyBundle(options, bundleContext(context)));
}

function bundleContext(context: CallContext): BundleContext {
  const emit = (event: BundleEvent | Notice) => context.tell(bundleEventJson(event));
  return { ...context, emit };
}

/** Most options have the core's own names. */
function buildOptions<T extends Options.BuildBundleOptions>(options: T) {
  if (!options.files && !options.bundle) {
    const fix = "name the bundle's files, or give the bundle itself in the option bundle";
    throw new UserError({ code: "USAGE", message: "the option files is required", fix });
  }
  const { values = {}, outputs = {}, listMerge, valuesFromEnv: fromEnv, ...passed } = options;
  const sources = Object.entries(values).flatMap(([name, own]) =>
    valuesSources(own, formatPath(["values", name])).map((source) => ({ name, source })),
  );
  const given = new Map(Object.entries(outputs));
  return {
    ...passed,
    ...bundleData(options),
    values: { sources, listMerge, fromEnv },
    outputs: given,
  };
}

function installedOptions<T extends Options.BundleStatusOptions>(options: T) {
  return { ...options, ...bundleData(options) };
}

function bundleData({ bundle }: { bundle?: object }) {
  return { bundleJson: bundle && dataToJson(bundle, "bundle") };
}
