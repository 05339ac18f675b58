import { warning } from "../../base/context.js";
import { type Fleet, scoped } from "../fleet.js";
import type { BuildOptions } from "../types.js";
import {
  buildInstance,
  buildInstances,
  type BuildSetup,
  crdsOf,
  type RenderedInstance,
  validateInstance,
} from "./render.js";
import { type BundleSession, openSession } from "./session.js";
import { BundleSources } from "./sources.js";

export interface FleetBuildOptions extends BuildOptions {
  /** Contact no cluster, and read the runtime's values from the environment. */
  offline?: boolean;
  traceSecrets?: boolean;
  /** By default, generated values are refused. */
  generated?: "placeholder";
  /** Called before any source is opened. It may throw. */
  onSession?(session: BundleSession): void;
  /**
   * Called before the render with the outputs that have no value, if there are any. It may throw,
   * or put values in `session.outputs`. Those that it leaves unset get their fields' defaults.
   */
  onUnknownOutputs?(names: readonly string[], session: BundleSession): Promise<void> | void;
}

/** A bundle as it renders for one cluster. */
export interface ClusterBuild {
  session: BundleSession;
  /** The selected instances, as they were declared. */
  built: RenderedInstance[];
  /** For rendering one of them again. */
  setup: BuildSetup;
}

/** Renders and checks a bundle for each selected cluster in turn. Sources are fetched once. */
export async function* buildForClusters(
  fleet: Fleet,
  options: FleetBuildOptions,
): AsyncGenerator<ClusterBuild, void> {
  const { traceSecrets, generated } = options;
  const sources = new BundleSources(options, fleet.context);
  for (const target of fleet.targets) {
    const session = await openSession({ fleet, target }, options);
    options.onSession?.(session);
    const defaulted = await settleOutputs(session, options);
    const setup = { session, sources, objectsOnly: true, traceSecrets, generated };
    const built = await buildInstances(
      session.selected,
      { ...setup, concurrency: options.concurrency },
      (it, apis) => buildInstance(it, setup, apis),
    );
    for (const name of defaulted) {
      const fix = `supply it with --set-output ${name}=VALUE`;
      scoped(session).emit(warning(`the output ${name} is not set, so a default stands`, { fix }));
    }
    if (options.validate !== false) {
      const crds = built.flatMap(crdsOf);
      for (const each of built) await validateInstance(each, crds, session);
    }
    yield { session, built, setup };
  }
}

/** With a runtime there is a cluster to ask. Resolves to the outputs that are still without a value. */
async function settleOutputs(session: BundleSession, options: FleetBuildOptions) {
  const reads = [...new Set(session.selected.flatMap((it) => it.reads))];
  if (session.fleet.runtime && !options.offline && reads.length > 0) {
    const { peekOutputs } = await import("./await-outputs.js");
    await peekOutputs(session, reads);
  }
  const unknown = () => reads.filter((name) => !session.outputs.has(name));
  if (unknown().length > 0) await options.onUnknownOutputs?.(unknown(), session);
  const unset = unknown();
  for (const name of unset) session.outputs.set(name, null);
  return unset;
}
