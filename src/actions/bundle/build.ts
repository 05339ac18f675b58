import { warning } from "../../base/context.js";
import { compareRefs, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { openFleet, scoped } from "../../bundle/fleet.js";
import {
  buildConcurrency,
  buildInstances,
  crdsOf,
  validateInstance,
} from "../../bundle/run/render.js";
import { type BundleSession, openSession } from "../../bundle/run/session.js";
import { BundleSources } from "../../bundle/run/sources.js";
import type { BuildOptions, BundleContext } from "../../bundle/types.js";
import type { InstanceKey } from "../../instance/index.js";
import { maskedObjects } from "../../render/mask.js";
import { type ModuleReference, printedObjects } from "../../render/types.js";

export interface BuiltInstance extends InstanceKey {
  module: ModuleReference;
  /** Sorted by kind rank, group, kind, namespace and name. */
  objects: KubeObject[];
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
  const selectors = options.runtime?.length ? {} : { runtimeCluster: "*", runtimeGroup: "*" };
  const fleet = await openFleet({ ...options, ...selectors }, context);
  const [target, ...others] = fleet.targets;
  if (!target || others.length > 0) {
    throw new UserError({
      code: "NO_CLUSTER",
      message: "you must select a cluster with --runtime-cluster",
      fix: `choose one of ${fleet.targets.map(({ name }) => name).join(", ")}`,
    });
  }
  const session = await openSession({ fleet, target }, options);
  const defaulted = await settleOutputs(session);
  const setup = {
    session,
    sources: new BundleSources(options, context),
    objectsOnly: true,
    traceSecrets,
  };
  const concurrency = buildConcurrency(options.concurrency);
  const built = await buildInstances(session.selected, setup, concurrency);
  for (const name of defaulted) {
    const fix = `supply it with --set-output ${name}=VALUE`;
    scoped(session).emit(warning(`the output ${name} is not set, so a default stands`, { fix }));
  }
  if (options.validate !== false) {
    const crds = built.flatMap(crdsOf);
    for (const each of built) await validateInstance(each, crds, session);
  }
  const instances = built.map(({ instance: { name, namespace }, render }) => {
    const objects = maskSecrets
      ? maskedObjects(render, context.scope.secrets)
      : printedObjects(render);
    objects.sort((a, b) => compareRefs(refOf(a), refOf(b)));
    return { name, namespace, module: render.module, objects, secretFields: render.secretFields };
  });
  const { exportInstances } = outputDir ? await import("../../bundle/export/directory.js") : {};
  const written = exportInstances?.(instances, { dir: outputDir ?? "", cwd: context.cwd }) ?? [];
  return { bundle: session.name, cluster: target.name, instances, written };
}

/** With a runtime there is a cluster to ask. Resolves to the outputs that are still without a value. */
async function settleOutputs(session: BundleSession): Promise<string[]> {
  const reads = [...new Set(session.selected.flatMap((it) => it.reads))];
  if (session.fleet.runtime && reads.length > 0) {
    const { peekOutputs } = await import("../../bundle/run/await-outputs.js");
    await peekOutputs(session, reads);
  }
  const unset = reads.filter((name) => !session.outputs.has(name));
  for (const name of unset) session.outputs.set(name, null);
  return unset;
}
