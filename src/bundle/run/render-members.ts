import { notice } from "../../base/context.js";
import type { KubeObject } from "../../base/data/object.js";
import { hasCode, ifUserError, UserError } from "../../base/errors.js";
import type { Member, Moment } from "../../deploy/goal.js";
import type { Policy } from "../../deploy/policy.js";
import { renderForCluster } from "../../deploy/render.js";
import { hasDrift } from "../../deploy/types.js";
import type { Render } from "../../render/types.js";
import type { Annotations } from "../../store/bundle-marks.js";
import { unlessItFails } from "../../store/context.js";
import { sameInstance } from "../../store/instance.js";
import type { InstanceRecord } from "../../store/record.js";
import { type Installed, readInstalled } from "../../store/state.js";
import { awaitOutputs, peekOutputs } from "../build/await-outputs.js";
import {
  buildInstances,
  type BuildSetup,
  canBuild,
  crdsOf,
  validateInstance,
  withInstance,
} from "../build/render.js";
import type { BundleSession } from "../build/session.js";
import { onCluster, scoped } from "../fleet.js";
import { producerOf } from "../load/load.js";
import type { BuildOptions, BundleInstance } from "../types.js";
import { storedValues } from "./generated.js";

interface Input {
  members: readonly InstanceRecord[];
  installed: ReadonlyMap<BundleInstance, Installed | undefined>;
  annotationsOf(instance: BundleInstance, record: InstanceRecord | undefined): Annotations;
  options: BuildOptions & Policy & { regenerate?: readonly string[] };
}

const notInstalled: Installed = { record: undefined, state: {} };

/**
 * Renders the selected instances with the outputs that the cluster has now. One that reads an output
 * or an object which the run then changes is rendered again at its turn.
 */
export async function renderMembers(
  setup: BuildSetup,
  { installed, annotationsOf, options, ...found }: Input,
) {
  const { session } = setup;
  const { selected, graph } = session;
  const { cluster } = await onCluster(session);
  const dryRun = Boolean(options.dryRun || options.diff);
  const { present, missing, produced } = await readPresentOutputs(session, dryRun);
  const values = storedValues(session, options);
  const crds: KubeObject[] = [];

  const build = async (
    instance: BundleInstance,
    stored: Installed,
    given: { outputs: BundleSession; placeholders: boolean; apiVersions?: readonly string[] },
  ) => {
    const { outputs: session, placeholders, apiVersions } = given;
    const generated = () => values.modeFor(instance, placeholders);
    const rendered = await withInstance(
      instance,
      { ...setup, session, generated, traceSecrets: true },
      (source, request) =>
        renderForCluster(
          source,
          { ...request, apiVersions, regenerate: options.regenerate },
          stored,
          {
            ...scoped(session, instance.name),
            cluster,
          },
        ),
    );
    values.note(rendered, await onCluster(session, instance.name));
    const about = {
      bundle: session.name,
      annotations: annotationsOf(instance, stored.record),
      namespaceMetadata: session.namespaceMetadata.get(instance.namespace),
    };
    return {
      ...rendered,
      instance,
      outputs: outputsOf(instance, session),
      target: { ...rendered.target, ...about },
    };
  };
  type Built = Awaited<ReturnType<typeof build>>;
  const validate = async (built: Built) => {
    if (options.validate !== false) await validateInstance(built, crds, session);
    crds.push(...crdsOf(built));
    return built;
  };
  const isForecast = ({ reads }: BundleInstance) => reads.some((it) => produced.has(it));
  /** An instance that fails for want of what an earlier one brings is rendered at its turn. */
  const orLater = (instance: BundleInstance) =>
    ifUserError((error) => {
      const looksUp = error.code === "CHART_LOOKUP" && graph.get(instance.name)?.length;
      if (session.fleet.context.signal.aborted || !(looksUp || (isForecast(instance) && !dryRun)))
        throw error;
      return undefined;
    });

  const first = { outputs: present, placeholders: dryRun || options.expectPlan !== undefined };
  const early = await buildInstances(
    selected.filter((it) => canBuild(present, it)),
    setup,
    (instance, apiVersions) =>
      build(instance, installed.get(instance) ?? notInstalled, { ...first, apiVersions }).catch(
        orLater(instance),
      ),
  );
  const builds = new Map<string, Built | undefined>(early.map((it) => [it.instance.name, it]));
  values.checkRegenerate(selected.filter(({ name }) => !builds.has(name)));
  for (const name of graph.keys()) {
    const built = builds.get(name);
    if (built) builds.set(name, await validate(built).catch(orLater(built.instance)));
  }

  const memberOf = async (instance: BundleInstance): Promise<Member> => {
    const { name, namespace, reads } = instance;
    const context = await onCluster(session, name);
    const changesIn = ({ outcomes }: Moment) =>
      new Set([...outcomes.values()].filter(hasDrift).map((it) => it.name));
    return {
      name,
      namespace,
      context,
      installed: installed.get(instance) ?? notInstalled,
      target: builds.get(name)?.target,
      forecast: isForecast(instance),
      awaited: [...produced].some((it) => producerOf(it) === name),
      readOutputs: () => awaitOutputs(session, instance, produced),
      async isOutdated(moment) {
        const built = builds.get(name);
        if (!moment.dryRun)
          return built?.outputs !== outputsOf(instance, session) || built.lookupsChanged();
        const unsure = reads.filter(
          (it) => produced.has(it) && changesIn(moment).has(producerOf(it)),
        );
        const message = `previewed with the present ${unsure.join(", ")}, which the run may change`;
        if (unsure.length > 0 && dryRun) context.emit(notice(message));
        return false;
      },
      async choose(stored, moment) {
        const lacking = reads.filter((it) => moment.dryRun && missing.has(it));
        if (lacking.length > 0)
          throw notPreviewed(
            `the output ${lacking.map((it) => `${it} (${missing.get(it)})`).join(", ")}`,
          );
        const given = {
          outputs: moment.dryRun ? present : session,
          placeholders: moment.placeholders,
        };
        const built = await build(instance, stored, given).then(validate, (error: unknown) => {
          const mayArrive =
            moment.dryRun && hasCode(error, "CHART_LOOKUP") && changesIn(moment).size > 0;
          throw mayArrive
            ? notPreviewed("an object that it looks up, and that an earlier instance may create")
            : error;
        });
        builds.set(name, built);
        return built.target;
      },
    };
  };

  // Neither the outputs nor the notices of an instance that is left out may reach the run itself.
  const quiet = {
    ...present,
    fleet: { ...session.fleet, context: { ...session.fleet.context, emit() {} } },
  };
  const foresee = async (instance: BundleInstance): Promise<Pick<Render, "sets"> | undefined> => {
    await peekOutputs(quiet, instance.reads);
    if (!canBuild(quiet, instance)) return undefined;
    const record = found.members.find((it) => sameInstance(it, instance));
    const stored = await readInstalled(record, await onCluster(quiet));
    return (await build(instance, stored, { outputs: quiet, placeholders: true })).render;
  };
  const untouched = session.bundle.instances
    .filter((it) => !selected.includes(it))
    .map((it) => ({
      name: it.name,
      namespace: it.namespace,
      render: () => unlessItFails(foresee(it), session.fleet.context),
    }));
  return { members: await Promise.all(selected.map(memberOf)), untouched };
}

/** Changes with the outputs that an instance reads. */
function outputsOf({ reads }: BundleInstance, { outputs }: BundleSession): string {
  return JSON.stringify(reads.map((name) => outputs.get(name)));
}

function notPreviewed(lacking: string): UserError {
  return new UserError({
    code: "NOT_PREVIEWED",
    message: `it cannot be previewed without ${lacking}`,
  });
}

/** `present` has the outputs that the cluster has now. `session` gets those that the run does not produce. */
async function readPresentOutputs(session: BundleSession, dryRun: boolean) {
  const reads = session.selected.flatMap((it) => it.reads).filter((it) => !session.outputs.has(it));
  const produced = new Set(
    reads.filter((it) => session.selected.some(({ name }) => name === producerOf(it))),
  );
  const missing = await peekOutputs(
    session,
    reads.filter((it) => !produced.has(it)),
  );
  const [[name, reason] = []] = missing;
  if (!dryRun && name !== undefined) {
    throw new UserError({
      code: "OUTPUT_MISSING",
      message: `the output ${name} has no value: ${reason}`,
      fix: `add --instance ${producerOf(name)}, or supply it with --set-output ${name}=VALUE`,
    });
  }
  const present = { ...session, outputs: new Map(session.outputs) };
  // A real run reads these again, and its producer may mend what is wrong with one.
  const peeking = peekOutputs(present, [...produced]);
  const lacking = await (dryRun ? peeking : unlessItFails(peeking, session.fleet.context));
  return { present, produced, missing: new Map([...missing, ...(lacking ?? [])]) };
}
