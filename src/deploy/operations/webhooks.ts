import { mapConcurrently } from "../../base/concurrency.js";
import { notice } from "../../base/context.js";
import { distinct } from "../../base/data/collections.js";
import { dig, type Json, listOf, stringifyJson, textOf } from "../../base/data/json.js";
import {
  formatRef,
  isCrd,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { hasCode, UserError } from "../../base/errors.js";
import { formatDuration, sleep } from "../../base/time.js";
import type { Cluster } from "../../kube/api/cluster.js";
import { failedWebhook } from "../../kube/api/errors.js";
import { objectsOf, type Render } from "../../render/types.js";
import { parallelRequests, phase, type ReadContext, unlessItFails } from "../../store/context.js";
import { instanceId } from "../../store/instance.js";
import { among, inventoryId, refsOf, without } from "../../store/inventory.js";
import { lockProbe } from "../../store/lock-secret.js";
import { type InstanceRecord, listedIds, listedObjects } from "../../store/record.js";
import { aroundWrites } from "../door.js";
import { isContained } from "../fields/compare.js";
import { askServer } from "../fields/stale.js";
import type { Goal } from "../goal.js";
import { setsOf } from "../plan.js";
import { definedKind } from "../removal/protection.js";
import { removeObjects } from "../removal/remove.js";
import { readAndPlanRemoval } from "../removal/rules.js";
import { noConsent } from "../removal/retention.js";
import type { InstanceRun } from "../types.js";
import type { Work } from "../work.js";
import { readCurrentState } from "./ownership.js";
import { type OwnWebhook, PlannedObjects } from "./planned-objects.js";
import { executeStage, planStage } from "./stage.js";
import { createPlanner, isWrite, type Step } from "./step.js";

// An instance whose own webhook is down must still be repairable. An object that the webhook blocks
// is written after the rest. Where it blocks the lock or a hook, what serves it is written first.

type Repair = Pick<Work, "target" | "progress" | "session" | "webhooks">;

/** A webhook may only be restarting, so it gets this long before anything is written out of turn. */
const restartTime = 5000;

function isConfiguration({ group, kind }: ObjectRef): boolean {
  return group === "admissionregistration.k8s.io" && kind.endsWith("WebhookConfiguration");
}

export function findOwnWebhooks(
  record: InstanceRecord | undefined,
  render: Render | undefined,
  run: InstanceRun,
) {
  const serviceOf = (webhook: Json | undefined) =>
    textOf(dig(webhook, "clientConfig", "service", "name"));
  const listed = listedObjects(record);
  const conversions = objectsOf({ sets: render?.sets ?? [] }).flatMap((crd): OwnWebhook[] => {
    if (!isCrd(refOf(crd)) || among([refOf(crd)], listed).length === 0) return [];
    // The CRD on the cluster may have a webhook even if this one has none.
    const webhook = dig(crd, "spec", "conversion", "webhook");
    const has = (name: string) => name.replace(/^for (.*)\/.*, Kind=/, "$1/") === definedKind(crd);
    return [{ ref: refOf(crd), services: webhook ? [serviceOf(webhook)] : [], has }];
  });
  return phase(run, "reading the instance's webhooks", async (run) => {
    const admissions = await mapConcurrently(
      listed.filter(isConfiguration),
      parallelRequests,
      async (ref) => {
        const entries = listOf((await unlessItFails(run.cluster.get(ref, run), run))?.webhooks);
        return {
          ref,
          services: entries.map(serviceOf),
          has: (name: string) => entries.some((it) => dig(it, "name") === name),
        };
      },
    );
    return [...admissions, ...conversions];
  });
}

/** The cluster, whose reads and dry runs fail at once where one of these webhooks is down. */
export function withoutWaitingFor(webhooks: readonly OwnWebhook[], cluster: Cluster): Cluster {
  const unawaited = (name: string) => webhooks.some((it) => it.has(name));
  return {
    ...aroundWrites(cluster, (options, send) =>
      send(options.dryRun ? { ...options, unawaited } : options),
    ),
    get: (ref, { signal }) => cluster.get(ref, { signal, unawaited }),
  };
}

/** Those of `objects` that may bring a webhook back: its configuration, Service and workloads, and their ConfigMaps. */
export function serversOf(
  { webhooks, target }: Repair,
  objects: readonly KubeObject[],
): KubeObject[] {
  const rendered = objectsOf({ sets: target.render?.sets ?? [] });
  const selectors = webhooks
    .flatMap((it) => it.services)
    .map((name) => {
      const service = rendered.find((it) => it.kind === "Service" && it.metadata.name === name);
      return dig(service, "spec", "selector") ?? {};
    });
  const workloads = rendered.filter(
    (it) =>
      it.apiVersion === "apps/v1" &&
      selectors.some((selector) =>
        isContained(selector, dig(it, "spec", "template", "metadata", "labels")),
      ),
  );
  const mentioned = stringifyJson(workloads);
  const serves = (ref: ObjectRef) =>
    isConfiguration(ref) ||
    (ref.kind === "Service" && webhooks.some(({ services }) => services.includes(ref.name))) ||
    (ref.kind === "ConfigMap" && mentioned.includes(JSON.stringify(ref.name))) ||
    among([ref], workloads.map(refOf)).length > 0;
  return objects.filter((object) => serves(refOf(object)));
}

/** Deletes at once the webhook configurations that the run would prune at its end. */
export async function removeStaleWebhooks(
  { webhooks, target }: Repair,
  beforeWrite: () => Promise<unknown>,
  run: InstanceRun,
) {
  const refs = without(
    webhooks.map(({ ref }) => ref).filter(isConfiguration),
    refsOf(target.render?.sets ?? []),
  );
  const { steps } = await readAndPlanRemoval(
    refs,
    { cause: "prune", staying: [], consent: noConsent },
    run,
  );
  const deletions = steps.filter(({ op }) => op === "delete");
  if (deletions.length > 0) await beforeWrite();
  await removeObjects(
    [deletions],
    ({ ref }) => run.emit(notice(`${formatRef(ref)} deleted first, since its webhook is down`)),
    run,
  );
  return deletions.length > 0;
}

/** Repeats `ask` while `refusalIn` finds the refusal of a webhook that is down in its answer. */
export async function untilWebhookAnswers<T>(
  ask: (run: InstanceRun) => Promise<T>,
  refusalIn: (answer: T) => UserError | undefined,
  { webhooks, patience }: Pick<Work, "webhooks"> & { patience: number },
  run: InstanceRun,
): Promise<T> {
  for (let deadline = 0; ; await sleep(250, run.signal)) {
    const answer = await phase(run, "asking the instance's webhook", ask);
    const refusal = refusalIn(answer);
    const name = failedWebhook(refusal) ?? "";
    const ref = webhooks.find((it) => it.has(name))?.ref;
    if (!refusal || !ref) return answer;
    if (!deadline && patience > 0)
      run.emit(
        notice(`waiting up to ${formatDuration(patience)} for the instance's own webhook ${name}`),
      );
    if (performance.now() < (deadline ||= performance.now() + patience)) continue;
    const bypass = `; or run "kubectl delete ${ref.kind.toLowerCase()} ${ref.name}", then this command again, which creates it anew`;
    throw new UserError({
      code: "WEBHOOK_DOWN",
      message: `the instance's own webhook ${name} is down, and blocks the run`,
      notes: [refusal.message],
      fix: `apply a version in which the webhook works${isConfiguration(ref) ? bypass : ""}`,
    });
  }
}

/**
 * If an own webhook refuses one of `probes`, this first writes the objects that serve it. It takes
 * only those that the record lists already, so it needs no write to the record.
 */
export async function repairIfBlocked(
  probes: readonly KubeObject[],
  repair: Repair,
  run: InstanceRun,
) {
  const { webhooks, target, progress, session } = repair;
  if (!webhooks.some(({ ref }) => isConfiguration(ref))) return;
  const wait = (patience: number) =>
    untilWebhookAnswers(
      (run) => probe(probes, run),
      (it) => it,
      { webhooks, patience },
      run,
    );
  try {
    await wait(Math.min(restartTime, run.timeout));
  } catch (error) {
    if (!hasCode(error, "WEBHOOK_DOWN")) throw error;
    const { installed: stored } = progress.member;
    const listed = listedIds(stored.record);
    const objects = serversOf(repair, objectsOf({ sets: setsOf(target) })).filter((it) =>
      listed.has(inventoryId(refOf(it))),
    );
    const sets = [{ name: "", objects }];
    const found = await readCurrentState({ sets, stored, peers: session.peers }, run);
    const planner = createPlanner({ ...repair, found, stored }, new PlannedObjects([...webhooks]));
    const steps = await planStage(objectsOf(found), planner, run);
    const due = steps.filter((it) => isWrite(it) && !it.blocked);
    const beforeWrite = () => Promise.resolve();
    const done = ({ ref }: Step) =>
      run.emit(notice(`${formatRef(ref)} applied first, since its webhook is down`));
    await executeStage(due, { planner, beforeWrite, done }, run);
    if (!(await removeStaleWebhooks(repair, beforeWrite, run)) && due.length === 0) throw error;
    await wait(run.timeout);
  }
}

/** The refusal of a webhook that is down, if the creation of one of `objects` meets one. */
async function probe(objects: readonly KubeObject[], { cluster, signal }: ReadContext) {
  const answers = await mapConcurrently(objects, parallelRequests, (it) =>
    askServer(cluster.create(it, { signal, dryRun: true })),
  );
  return answers.find(({ refusal }) => failedWebhook(refusal))?.refusal;
}

/** If one instance's webhook is down and blocks the others of its bundle, that instance goes first. */
export async function withBlockersFirst(goal: Goal): Promise<Goal> {
  const { bundle, members, operation, policy } = goal;
  if (!bundle || members.length < 2 || operation === "delete") return goal;
  // Asking costs a request for each kind and namespace, so an apply asks only after a failure.
  const suspects = members.filter(
    ({ installed: { record }, target, forecast }) =>
      target &&
      !forecast &&
      (operation !== "apply" || record?.run) &&
      listedObjects(record).some(isConfiguration),
  );
  for (const suspect of suspects) {
    const run = { ...suspect.context, instance: suspect, policy };
    const webhooks = await findOwnWebhooks(suspect.installed.record, undefined, run);
    const objects = members
      .filter((it) => it !== suspect)
      .flatMap((it) => [lockProbe(it), ...objectsOf(it.target?.render ?? { sets: [] })]);
    const samples = distinct(objects, (it) => `${it.kind} ${it.metadata.namespace}`);
    const refusal = await phase(run, "asking the instance's webhook", (it) =>
      probe(samples, { ...it, cluster: withoutWaitingFor(webhooks, it.cluster) }),
    );
    if (!webhooks.some((it) => it.has(failedWebhook(refusal) ?? ""))) continue;
    const first = instanceId(suspect);
    const order = new Map<string, readonly { to: string }[]>([[first, []]]);
    // What waited for it must still wait for all that it waited for.
    const through = (edge: { to: string }) =>
      edge.to === first ? (bundle.order.get(first) ?? []) : edge;
    for (const [id, edges] of bundle.order) {
      if (id !== first)
        order.set(
          id,
          distinct([{ to: first }, ...edges.flatMap(through)], (it) => it.to),
        );
    }
    return { ...goal, bundle: { ...bundle, order, blocker: first } };
  }
  return goal;
}
