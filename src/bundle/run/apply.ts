import { mapConcurrently } from "../../base/concurrency.js";
import { warning } from "../../base/context.js";
import { isNamespace } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { reverseGraph } from "../../base/graph.js";
import type { OptionValues } from "../../base/options.js";
import { deletedMember } from "../../deploy/goal.js";
import { bundleConflict, bundleConflictError } from "../../deploy/operations/ownership.js";
import type { Policy } from "../../deploy/policy.js";
import { placeAnnotations } from "../../store/bundle-marks.js";
import { phase } from "../../store/context.js";
import { checkInstanceKey, instanceId, sameInstance } from "../../store/instance.js";
import { type InstanceRecord, listedObjects } from "../../store/record.js";
import { readRecord } from "../../store/records.js";
import { readInstalled } from "../../store/state.js";
import { type BundleSession, graphNodeOf } from "../build/session.js";
import type { BundleSources } from "../build/sources.js";
import { onCluster, report, scoped } from "../fleet.js";
import type { bundleApplyTable } from "../options.js";
import { requireNamespace } from "../load/namespaces.js";
import type { BuildOptions, BundleInstance } from "../types.js";
import { bundleGoal, type ClusterGoal } from "./clusters.js";
import { dropCopies, readBundleHistory, RunLog, withFailedAttempts } from "./history.js";
import { formerMembers } from "./leftovers.js";
import { listMembers, memberGraph } from "./members.js";
import { renderMembers } from "./render-members.js";

export type BundleApplyOptions = BuildOptions & Policy & OptionValues<typeof bundleApplyTable>;

/**
 * Makes the goal of an apply on one cluster. It checks who owns the instances, fetches every
 * source, and renders and validates all that can be rendered before the first write.
 */
export async function applyGoal(
  session: BundleSession,
  sources: BundleSources,
  { time, ...options }: BundleApplyOptions & { time: string },
): Promise<ClusterGoal> {
  const { selected, bundle, graph, name } = session;
  for (const instance of selected) checkKey(instance);
  const context = await onCluster(session);
  const steps = [
    survey(session, options),
    sources.fetchAll(selected),
    phase(context, "reading the server's version", (it) => it.cluster.version(it)),
  ] as const;
  // None may still be running, or fail unobserved, once this has thrown.
  await Promise.allSettled(steps);
  const [found, , kubeVersion] = await Promise.all(steps);

  const departed = found.members.filter(
    (it) => !bundle.instances.some((other) => sameInstance(it, other)),
  );
  checkDeparted(session, departed, options);
  const pruned = options.pruneInstances ? departed : [];
  requireNamespace(pruned, options);
  const log = new RunLog(found, {
    operation: "apply",
    time,
    policy: options,
    instances: [...selected, ...pruned],
    staying: selected,
    leftOut: bundle.instances.filter((it) => !selected.includes(it)),
  });
  const annotationsOf = (instance: BundleInstance, record: InstanceRecord | undefined) => {
    const { dependsOn, producers: readsFrom } = graphNodeOf(instance);
    const place = {
      position: bundle.instances.indexOf(instance),
      dependsOn: dependsOn?.map((it) => it.name),
      readsFrom: [...readsFrom],
    };
    return { ...placeAnnotations(place), ...log.annotations(record) };
  };
  const { members, untouched } = await renderMembers(
    { session, sources, kubeVersion },
    { ...found, annotationsOf, options },
  );

  for (const member of members) member.firstAttempt = log.firstAttempt(member.installed.record);

  const inUse = new Set(bundle.instances.map(({ namespace }) => namespace));
  const namespaces = pruned
    .flatMap(listedObjects)
    .filter(isNamespace)
    .map((it) => it.name);
  const keepCopy = {
    deletedNamespaces: namespaces.filter((it) => !inUse.has(it)),
    otherNamespace: bundle.instances[0]?.namespace,
  };
  members.push(
    ...(await mapConcurrently(pruned, 16, (it) =>
      deletedMember(it, { bundle: name, keepCopy }, context),
    )),
  );
  const render = () => Promise.resolve({ sets: [] });
  untouched.push(...departed.filter((it) => !pruned.includes(it)).map((it) => ({ ...it, render })));

  const idOf = (name: string) => instanceId(session.instances.get(name) ?? { name, namespace: "" });
  const order = new Map(
    [...graph].map(([name, edges]) => [idOf(name), edges.map(({ to }) => ({ to: idOf(to) }))]),
  );
  const isWhole = options.deleteData && !options.instances?.length;
  const former = isWhole ? await formerMembers(found, [...bundle.instances, ...departed]) : [];
  members.push(...former);
  const removalOrder = new Map([
    ...reverseGraph(memberGraph(found.members)),
    ...former.map((it) => [instanceId(it), []] as const),
  ]);
  return {
    bundleRef: session,
    log,
    goal: bundleGoal(
      session,
      { operation: "apply", policy: options, context, members, log },
      { order, removalOrder, untouched },
    ),
    started: (dryRun) =>
      report(session, {
        type: "apply-started",
        count: selected.length,
        group: session.target.group,
        dryRun,
      }),
    async succeeded(outcomes, dryRun) {
      if (log.run.changes.length > 0 && !log.run.first)
        await dropCopies(found, withFailedAttempts(log.run, found.runs)[0]?.run);
      const unseen = outcomes.filter((it) => it.outcome === "skipped").map((it) => it.name);
      report(session, { type: "apply-finished", dryRun, unseen });
    },
  };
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

/** Reads the bundle's records and history, and the records of instances that are not yet its own. */
async function survey(session: BundleSession, { overwriteOwnership }: Policy) {
  const { instances } = session.bundle;
  const { members } = await listMembers(session, () => Promise.resolve(instances));
  const namespaces = () => Promise.resolve([...instances, ...members].map((it) => it.namespace));
  const found = { bundleRef: session, members, namespaces };
  const known = new Map(members.map((it) => [instanceId(it), it]));
  const [history, records] = await Promise.all([
    readBundleHistory(found, false),
    phase(await onCluster(session), "reading the records", (context) =>
      mapConcurrently(session.selected, 32, async (it) =>
        readInstalled(known.get(instanceId(it)) ?? (await readRecord(it, context)), context),
      ),
    ),
  ]);
  const conflicts = records.flatMap(({ record }) => bundleConflict(record, session.name) ?? []);
  if (conflicts.length > 0 && !overwriteOwnership) throw bundleConflictError(conflicts);
  return {
    ...found,
    ...history,
    installed: new Map(session.selected.map((it, at) => [it, records[at]])),
  };
}

function checkDeparted(
  session: BundleSession,
  departed: InstanceRecord[],
  options: BundleApplyOptions,
) {
  if (departed.length === 0) return;
  if (!options.pruneInstances) {
    const message = `no longer in the bundle, but still installed: ${departed.map(instanceId).join(", ")}`;
    scoped(session).emit(warning(message, { fix: "delete them with --prune-instances" }));
  } else if (session.bundle.instances.length === 0) {
    throw new UserError({
      code: "INVALID_BUNDLE",
      message: `no instances found in bundle, so --prune-instances would delete all ${departed.length}`,
      fix: `check the files given with -f; "timoni bundle delete ${session.name}" deletes everything`,
    });
  }
}
