import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import type { KubeObject } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { checkRun } from "../../deploy/checks/check.js";
import { bundleConflict, bundleConflictError } from "../../deploy/operations/ownership.js";
import type { BundlePlan } from "../../deploy/peers.js";
import { phase } from "../../store/context.js";
import { checkInstanceKey } from "../../store/instance.js";
import type { InstanceRecord } from "../../store/record.js";
import { readRecord } from "../../store/records.js";
import { peekOutputs } from "../build/await-outputs.js";
import {
  buildConcurrency,
  buildInstance,
  buildInstances,
  type BuildSetup,
  canBuild,
  crdsOf,
  looksUpEarlier,
  type RenderedInstance,
  validateInstance,
} from "../build/render.js";
import type { BundleSession } from "../build/session.js";
import type { BundleSources } from "../build/sources.js";
import { onCluster, scoped } from "../fleet.js";
import { listMembers, memberId } from "../history/members.js";
import { producerOf } from "../load/load.js";
import type { BuildOptions, BundleInstance } from "../types.js";
import { storedValues } from "./generated.js";
import { planBundle } from "./plan.js";

export interface PrepareOptions extends BuildOptions {
  dryRun: boolean;
  overwriteOwnership?: boolean;
  pruneInstances?: boolean;
  regenerate?: readonly string[];
}

/** All that is settled before the first write to a cluster. */
export interface PreparedApply {
  /** The bundle's records. `departed` are the instances that its files no longer declare. */
  members: InstanceRecord[];
  departed: InstanceRecord[];
  plan: BundlePlan;
  /** For a preview, why each output that the cluster lacks is missing. */
  missing: ReadonlyMap<string, string>;
  /** The instance's render. An instance that reads outputs of this run is built and checked only now. */
  take(instance: BundleInstance): Promise<RenderedInstance>;
}

/** Checks ownership, fetches every module, and builds and validates all that can be built. */
export async function prepareApply(
  session: BundleSession,
  sources: BundleSources,
  options: PrepareOptions,
): Promise<PreparedApply> {
  const { selected, bundle, graph } = session;
  for (const instance of selected) checkKey(instance);
  const context = await onCluster(session);
  const steps = [
    surveyMembers(session, options),
    sources.fetchAll(selected),
    phase(context, "reading the server's version", (it) => it.cluster.version(it)),
  ] as const;
  // None may still be running, or fail unobserved, once this has thrown.
  await Promise.allSettled(steps);
  const [members, , kubeVersion] = await Promise.all(steps);

  const declared = new Set(bundle.instances.map(memberId));
  const departed = members.filter((member) => !declared.has(memberId(member)));
  checkDeparted(session, departed, options);
  const missing = await readEarlyOutputs(session, options);

  const { modeFor: generated, checkRegenerate } = storedValues(session, options);
  const setup: BuildSetup = {
    generated,
    session,
    sources,
    kubeVersion,
    traceSecrets: true,
    forCluster: { ...options, members },
  };
  const early = selected.filter((instance) => canBuild(session, instance));
  const built = await buildInstances(early, setup, buildConcurrency());
  checkRegenerate(selected.filter((instance) => !built.some((it) => it.instance === instance)));
  const byName = new Map(built.map((each) => [each.instance.name, each]));
  const crds: KubeObject[] = [];
  const validate = async (each: RenderedInstance) => {
    if (options.validate !== false) await validateInstance(each, crds, session);
    crds.push(...crdsOf(each));
    return each;
  };
  for (const name of graph.keys()) {
    const each = byName.get(name);
    if (each) await validate(each);
  }

  const records = new Map(members.map((member) => [memberId(member), member]));
  const planned = [...graph.keys()].flatMap((name) => {
    const instance = selected.find((it) => it.name === name);
    if (!instance) return [];
    const { namespace } = instance;
    return {
      name,
      namespace,
      render: byName.get(name)?.render,
      record: records.get(memberId(instance)),
    };
  });
  const leaving = options.pruneInstances ? departed : [];
  const removed = leaving.map((record) => ({
    name: record.name,
    namespace: record.namespace,
    record,
    leaving: true,
  }));
  await checkRun([...planned, ...removed], options, context);

  const take = async (instance: BundleInstance) => {
    const ready = byName.get(instance.name);
    byName.delete(instance.name);
    if (ready && (options.dryRun || !looksUpEarlier(instance.name, ready, graph))) return ready;
    return validate(await buildInstance(instance, setup));
  };
  const plan = planBundle(setup, { built, departed }, options);
  return { members, departed, plan, missing, take };
}

function checkKey(instance: BundleInstance): void {
  try {
    checkInstanceKey(instance);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const { code, message, fix } = error;
    throw new UserError({ code, message, fix, at: instance.at });
  }
}

async function surveyMembers(session: BundleSession, { overwriteOwnership }: PrepareOptions) {
  const { members } = await listMembers(session, () => Promise.resolve(session.bundle.instances));
  const ours = new Set(members.map(memberId));
  const others = overwriteOwnership ? [] : session.selected.filter((it) => !ours.has(memberId(it)));
  const records = await phase(await onCluster(session), "reading the records", (context) =>
    mapConcurrently(others, 32, (instance) => readRecord(instance, context)),
  );
  const conflicts = records.flatMap((record) => bundleConflict(record, session.name) ?? []);
  if (conflicts.length > 0) throw bundleConflictError(conflicts);
  return members;
}

function checkDeparted(
  session: BundleSession,
  departed: InstanceRecord[],
  options: PrepareOptions,
) {
  if (departed.length === 0) return;
  if (!options.pruneInstances) {
    const message = `no longer in the bundle, but still installed: ${departed.map(memberId).join(", ")}`;
    scoped(session).emit(warning(message, { fix: "delete them with --prune-instances" }));
  } else if (session.bundle.instances.length === 0) {
    throw new UserError({
      code: "INVALID_BUNDLE",
      message: `no instances found in bundle, so --prune-instances would delete all ${departed.length}`,
      fix: `check the files given with -f; "timoni bundle delete ${session.name}" deletes everything`,
    });
  }
}

/** Reads the outputs that this run will not produce: all in a preview, else those of instances left out. */
async function readEarlyOutputs(session: BundleSession, { dryRun }: PrepareOptions) {
  const producing = new Set(dryRun ? [] : session.selected.map(({ name }) => name));
  const reads = session.selected.flatMap((it) => it.reads);
  const missing = await peekOutputs(
    session,
    reads.filter((name) => !producing.has(producerOf(name))),
  );
  const [[name, reason] = []] = missing;
  if (dryRun || name === undefined) return missing;
  throw new UserError({
    code: "OUTPUT_MISSING",
    message: `the output ${name} has no value: ${reason}`,
    fix: `add --instance ${producerOf(name)}, or supply it with --set-output ${name}=VALUE`,
  });
}
