import { vetChecks } from "../../authoring/vet/checks.js";
import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import type { OptionValues } from "../../base/options.js";
import {
  buildConcurrency,
  buildInstance,
  type BuildSetup,
  canBuild,
  crdsOf,
  type RenderedInstance,
  validateInstance,
  withInstance,
} from "../../bundle/build/render.js";
import { type BundleSession, openSession, warnOfReordering } from "../../bundle/build/session.js";
import { BundleSources } from "../../bundle/build/sources.js";
import { openFleet, report, scoped } from "../../bundle/fleet.js";
import { graphToMermaid } from "../../bundle/graph.js";
import type { bundleVetTable } from "../../bundle/options.js";
import type { BuildOptions, BundleContext, BundleInstance } from "../../bundle/types.js";
import type { FinalValue } from "../../engine/cue/values.js";
import { completeValues, shownValues } from "../../render/values.js";
import type { InstanceKey } from "../../store/instance.js";

export interface BundleVetOptions extends BuildOptions, OptionValues<typeof bundleVetTable> {
  /** As `modules`, and also give each instance's final values with their origins. */
  explain?: boolean;
  /** Give the bundle as CUE text. */
  print?: boolean;
}

export interface VettedInstance extends InstanceKey {
  /** All that it waits for directly. */
  after: string[];
  values?: FinalValue;
}

/** A bundle as it is for one cluster. */
export interface VettedBundle {
  bundle: string;
  cluster?: string;
  instances: VettedInstance[];
  mermaid: string;
  printed?: string;
}

/** Checks a bundle for each selected cluster. Only a runtime's queries need that cluster. */
export async function vetBundle(
  options: BundleVetOptions,
  context: BundleContext,
): Promise<VettedBundle[]> {
  const { values, explain } = options;
  // Values for an instance can be checked only against its module.
  const deep = options.modules || explain || values?.sources?.length || values?.assignments?.length;
  const fleet = await openFleet(options, context);
  const sources = new BundleSources(options, context);
  const results: VettedBundle[] = [];
  for (const target of fleet.targets) {
    const session = await openSession({ fleet, target }, options);
    const { bundle, graph, selected } = session;
    if (bundle.instances.length === 0) {
      const fix = "declare some under bundle.instances";
      throw new UserError({
        code: "INVALID_BUNDLE",
        message: "no instances found in bundle",
        fix,
      });
    }
    if (options.offline && results.length === 0) warnOfUnset(session);
    await warnOfReordering(session);
    const explained = deep
      ? await checkModules(
          { session, sources, objectsOnly: true, generated: "placeholder" },
          options,
        )
      : [];
    for (const { name } of selected) report(session, { type: "instance-valid" }, name);
    const instances = selected.map(({ name, namespace }, index) => ({
      name,
      namespace,
      after: graph.get(name)?.map(({ to }) => to) ?? [],
      values: explained[index],
    }));
    const printed = options.print ? bundle.printed : undefined;
    const mermaid = graphToMermaid(graph);
    results.push({ bundle: bundle.name, cluster: target.name, instances, mermaid, printed });
  }
  context.emit({ type: "bundle-valid", bundle: results.at(-1)?.bundle ?? "" });
  return results;
}

function warnOfUnset(session: BundleSession): void {
  const { fleet, bundle } = session;
  const declared = fleet.runtime?.queries.flatMap(({ variables }) => variables) ?? [];
  for (const { name, at } of new Map(declared.map((it) => [it.name, it])).values()) {
    if (fleet.context.env[name] !== undefined || bundle.filled.has(`runtime:${name}`)) continue;
    const message = `the runtime value ${name} is not set in the environment`;
    scoped(session).emit(warning(message, { at }));
  }
}

/** Reports the faults of all instances together. */
async function checkModules(setup: BuildSetup, options: BundleVetOptions) {
  const { modules, explain, concurrency } = options;
  const { session, sources } = setup;
  await sources.fetchAll(session.selected);
  const failures: UserError[] = [];
  const noteFailure = (index: number, error: unknown) => {
    if (!(error instanceof UserError) || session.fleet.context.signal.aborted) throw error;
    failures[index] = error;
  };
  const built: RenderedInstance[] = [];
  const check = async (instance: BundleInstance, index: number) => {
    const context = scoped(session, instance.name);
    if (!canBuild(session, instance)) {
      const unknown = instance.reads.filter((name) => !session.outputs.has(name));
      const message = `its values are not checked against its module: they need ${unknown.join(", ")}`;
      const fix = `supply each with --set-output ${unknown[0]}=VALUE`;
      return void context.emit(warning(message, { fix }));
    }
    try {
      if (modules || !explain) built[index] = await buildInstance(instance, setup);
      if (!explain) return undefined;
      return await withInstance(instance, setup, async (source, request) => {
        const { layers } = await completeValues(source, request, context);
        const { name, namespace, valuesHint } = request;
        return shownValues(source, { name, namespace, valuesHint, layers, explain }, context);
      });
    } catch (error) {
      return void noteFailure(index, error);
    }
  };
  const explained = await mapConcurrently(session.selected, buildConcurrency(concurrency), check);
  const crds = built.flatMap(crdsOf);
  const further = vetChecks(session.fleet.context);
  for (const [index, each] of modules ? built.entries() : []) {
    if (!each || failures[index]) continue;
    await validateInstance(each, crds, session, further).catch((error) =>
      noteFailure(index, error),
    );
  }
  const [first, ...others] = failures.filter(Boolean);
  if (!first) return explained;
  if (others.length === 0) throw first;
  const problems = [first, ...others].flatMap(({ message, at, notes, fix, problems }) => [
    { message: problems.length > 0 ? `${message}:` : message, at, notes, fix },
    ...problems,
  ]);
  const message = `${others.length + 1} instances are invalid`;
  throw new UserError({ code: first.code, message, problems });
}
