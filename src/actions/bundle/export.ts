import { join, posix } from "node:path";
import { groupBy } from "../../base/data/collections.js";
import { formatRef, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { argoFiles } from "../../bundle/export/argocd.js";
import { fluxFiles, syncFile } from "../../bundle/export/flux.js";
import { fluxSettings } from "../../bundle/export/flux-settings.js";
import { planFolder } from "../../bundle/export/folder.js";
import { exportInputs, nothingToExport } from "../../bundle/export/inputs.js";
import { folderName } from "../../bundle/export/names.js";
import { plainFiles } from "../../bundle/export/plain.js";
import { planExport } from "../../bundle/export/plan.js";
import { screenSecrets } from "../../bundle/export/secrets.js";
import type { ExportFile } from "../../bundle/export/types.js";
import { type Fleet, openFleet } from "../../bundle/fleet.js";
import type { ExportSettings } from "../../bundle/options.js";
import type { BuildOptions, BundleContext } from "../../bundle/types.js";
import { formatReference, type Reference } from "../../oci/reference.js";
import { objectsToYaml } from "../../render/output.js";

export type ExportOptions = Omit<BuildOptions, "instances"> & ExportSettings;

export interface BundleExport {
  bundle: string;
  clusters: {
    cluster?: string;
    dir: string;
    /** How many files it has now. */
    files: number;
    /** Those that are new or changed, and those that are gone, from `dir`. */
    written: string[];
    removed: string[];
    artifact?: { url: string; digest: string };
  }[];
  /** The folders of clusters that have left the runtime. */
  removed: string[];
}

interface ClusterExport {
  bundle: string;
  cluster?: string;
  /** Empty without a runtime's clusters. */
  folder: string;
  files: (ExportFile & { text: string; secret: boolean })[];
  reference?: Reference;
}

/** Writes a bundle as a controller needs it. Nothing changes until every cluster has rendered. */
export async function exportBundle(
  options: ExportOptions,
  context: BundleContext,
): Promise<BundleExport> {
  const { outputDir } = options;
  const fleet = await openFleet(options, context);
  const exports = await renderExports(fleet, options);
  const bundle = exports[0]?.bundle ?? "";
  const runtime = exports[0]?.folder ? fleet.runtime : undefined;
  const update = planFolder(
    outputDir,
    {
      owner: runtime ? fleetOwner(exports, runtime.name) : `bundle ${JSON.stringify(bundle)}`,
      files: new Map(
        exports.flatMap(({ folder, files }) =>
          files.map((it) => [posix.join(folder, it.path), it]),
        ),
      ),
      only:
        runtime && runtime.clusters.length > exports.length
          ? exports.map(({ folder }) => folder)
          : undefined,
    },
    context.cwd,
  );
  const clusters = exports.map(({ cluster, folder, files }): BundleExport["clusters"][number] => ({
    cluster,
    dir: join(outputDir, folder),
    files: files.length,
    written: update.written.flatMap((path) => within(folder, path)),
    removed: [...update.removed.keys()].flatMap((path) => within(folder, path)),
  }));
  if (options.for === "flux" && update.removed.size > 0) {
    const { checkMoves } = await import("../../bundle/export/moves.js");
    for (const { folder, files } of exports) {
      const removed = [...update.removed].flatMap(([path, text]) =>
        within(folder, path).map((own) => [own, text] as const),
      );
      checkMoves({ dir: join(outputDir, folder), files, removed: new Map(removed) }, context);
    }
  }
  for (const [index, { reference, files }] of exports.entries()) {
    const result = clusters[index];
    if (!reference || !result) continue;
    const { pushForFlux } = await import("../../bundle/export/push.js");
    const content = files.filter(({ path }) => path !== syncFile);
    const digest = await pushForFlux(reference, content, context);
    result.artifact = { url: formatReference(reference), digest };
  }
  context.signal.throwIfAborted();
  update.commit();
  const departed = [...update.removed.keys()]
    .filter((path) => exports.every(({ folder }) => within(folder, path).length === 0))
    .map((path) => join(outputDir, path.split("/")[0] ?? ""));
  return { bundle, clusters, removed: [...new Set(departed)] };
}

function within(folder: string, path: string): string[] {
  if (!folder) return [path];
  return path.startsWith(`${folder}/`) ? [path.slice(folder.length + 1)] : [];
}

/** With the runtime's name in it, two runtimes cannot remove each other's clusters. */
function fleetOwner(exports: readonly ClusterExport[], runtime: string): string {
  const names = [...new Set(exports.map(({ bundle }) => JSON.stringify(bundle)))].sort();
  return `bundle ${names.join(", ")} with runtime ${JSON.stringify(runtime)}`;
}

async function renderExports(fleet: Fleet, options: ExportOptions): Promise<ClusterExport[]> {
  const { context } = fleet;
  const { push, fluxSource, fluxPath, fluxNamespace } = options;
  if (options.for !== "flux" && (push ?? fluxSource ?? fluxPath ?? fluxNamespace)) {
    const message = "--push and the --flux flags are for Flux";
    throw new UserError({ code: "USAGE", message, fix: "pass --for flux, or drop them" });
  }
  requireDistinctFolders(fleet);
  const fluxFor = options.for === "flux" ? fluxSettings(options, context) : undefined;
  const exports: ClusterExport[] = [];
  let hasObjects = false;
  for await (const found of exportInputs(fleet, { ...options, traceSecrets: true })) {
    const { session, inputs, namespaces, report } = found;
    const policy = { ...options, known: context.scope.secrets };
    const { omitted, allowed } = screenSecrets(inputs, policy, report);
    const plan = planExport(inputs, { namespaces, omitted }, report);
    hasObjects ||= plan.instances.some(({ steps }) => steps.length > 0);
    const { name: bundle, target } = session;
    const folder = target.name === undefined ? "" : folderName(target.name);
    const flux = fluxFor?.(bundle, folder);
    const laidOut = flux
      ? fluxFiles(plan, flux, report)
      : options.for === "argocd"
        ? argoFiles(plan, report)
        : plainFiles(plan, bundle, report);
    const files = laidOut.map((file) => ({
      ...file,
      text: objectsToYaml(file.objects),
      secret: file.objects.some((object) => allowed.has(formatRef(refOf(object)))),
    }));
    exports.push({ bundle, cluster: target.name, folder, files, reference: flux?.reference });
  }
  if (!hasObjects) throw nothingToExport("the bundle");
  return exports;
}

function requireDistinctFolders({ runtime }: Fleet): void {
  const names = runtime?.clusters.flatMap(({ name }) => name ?? []) ?? [];
  const clash = groupBy(names, (name) => folderName(name).toLowerCase()).find((same) => same[1]);
  if (!clash) return;
  throw new UserError({
    code: "EXPORT_CLASH",
    message: `the clusters ${clash.join(" and ")} would share a folder`,
    fix: "give them names that differ by more than case",
  });
}
