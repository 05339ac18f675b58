import { compareRefs, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { buildForClusters } from "../../bundle/build/build.js";
import { openFleet } from "../../bundle/fleet.js";
import type { BuildOptions, BundleContext } from "../../bundle/types.js";
import { maskedObjects } from "../../render/mask.js";
import { type ApplySet, type ModuleReference, printedObjects } from "../../render/types.js";
import type { InstanceKey } from "../../store/instance.js";

export interface BuiltInstance extends InstanceKey {
  module: ModuleReference;
  /** Sorted by kind rank, group, kind, namespace and name. */
  objects: KubeObject[];
  /** Empty with `maskSecrets`. */
  sets: ApplySet[];
}

export interface BundleBuildOptions extends BuildOptions {
  maskSecrets?: boolean;
  /** Also write each object to a file of its own under this folder. */
  outputDir?: string;
}

export interface BundleBuild {
  bundle: string;
  cluster?: string;
  /** As they were declared. */
  instances: BuiltInstance[];
  /** The folders that were written, each with its number of files. */
  written: { dir: string; count: number }[];
}

/** Renders a bundle's instances. Without a runtime it touches neither kubeconfig nor cluster. */
export async function buildBundle(
  options: BundleBuildOptions,
  context: BundleContext,
): Promise<BundleBuild> {
  const { maskSecrets, outputDir } = options;
  const traceSecrets = Boolean(maskSecrets || outputDir);
  const fleet = await openFleet(options, context);
  const [target, ...others] = fleet.targets;
  if (!target || others.length > 0) {
    throw new UserError({
      code: "NO_CLUSTER",
      message: "you must select a cluster with --runtime-cluster",
      fix: `choose one of ${fleet.targets.map(({ name }) => name).join(", ")}`,
    });
  }
  const { value: build } = await buildForClusters(fleet, { ...options, traceSecrets }).next();
  if (!build) throw new Error("the selected cluster was not built");
  const { session, built } = build;
  const instances = built.map(({ instance: { name, namespace }, render }) => {
    const objects = maskSecrets
      ? maskedObjects(render, context.scope.secrets)
      : printedObjects(render);
    objects.sort((a, b) => compareRefs(refOf(a), refOf(b)));
    const { module, sets, secretFields } = render;
    return { name, namespace, module, objects, sets: maskSecrets ? [] : sets, secretFields };
  });
  const { exportInstances } = outputDir ? await import("../../bundle/export/directory.js") : {};
  const complete = !options.instances?.length;
  const written = exportInstances?.(instances, { dir: outputDir ?? "", complete }, context) ?? [];
  return { bundle: session.name, cluster: target.name, instances, written };
}
