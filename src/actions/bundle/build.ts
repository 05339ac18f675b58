import { warning } from "../../base/context.js";
import { compareRefs, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { scoped, withFleet } from "../../bundle/fleet.js";
import {
  buildConcurrency,
  buildInstances,
  crdsOf,
  objectsOf,
  validateInstance,
} from "../../bundle/run/render.js";
import { openSession, type Session } from "../../bundle/run/session.js";
import { Modules } from "../../bundle/run/sources.js";
import type { BuildOptions, BundleContext } from "../../bundle/types.js";
import type { InstanceKey } from "../../instance/types.js";
import type { ModuleReference } from "../../render/types.js";

export interface BuiltInstance extends InstanceKey {
  module: ModuleReference;
  /** Sorted by kind rank, group, kind, namespace and name. */
  objects: KubeObject[];
}

export interface BundleBuild {
  bundle: string;
  cluster?: string;
  /** As they were declared. */
  instances: BuiltInstance[];
}

/** Renders a bundle's instances. Without a runtime it touches neither kubeconfig nor cluster. */
export function buildBundle(options: BuildOptions, context: BundleContext): Promise<BundleBuild> {
  const selectors = options.runtime?.length ? {} : { runtimeCluster: "*", runtimeGroup: "*" };
  return withFleet({ ...options, ...selectors }, context, async (fleet) => {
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
    const workshop = { session, modules: new Modules(options, context), objectsOnly: true };
    const concurrency = buildConcurrency(options.concurrency);
    const built = await buildInstances(session.selected, workshop, concurrency);
    for (const name of defaulted) {
      const fix = `supply it with --set-output ${name}=VALUE`;
      scoped(session).emit(warning(`the output ${name} is not set, so a default stands`, { fix }));
    }
    if (options.validate !== false) {
      const crds = built.flatMap(crdsOf);
      for (const each of built) await validateInstance(each, crds, session);
    }
    const instances = built.map((each) => ({
      name: each.instance.name,
      namespace: each.instance.namespace,
      module: each.render.module,
      objects: objectsOf(each).sort((a, b) => compareRefs(refOf(a), refOf(b))),
    }));
    return { bundle: session.name, cluster: target.name, instances };
  });
}

/** With a runtime there is a cluster to ask. Resolves to the outputs that are still without a value. */
async function settleOutputs(session: Session): Promise<string[]> {
  const reads = [...new Set(session.selected.flatMap((it) => it.reads))];
  if (session.fleet.runtime && reads.length > 0) {
    const { peekOutputs } = await import("../../bundle/run/await-outputs.js");
    await peekOutputs(session, reads);
  }
  const unset = reads.filter((name) => !session.outputs.has(name));
  for (const name of unset) session.outputs.set(name, null);
  return unset;
}
