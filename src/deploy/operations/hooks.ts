import { randomBytes } from "node:crypto";
import { dig, textOf } from "../../base/data/json.js";
import {
  formatRef,
  isCrd,
  type KubeObject,
  type ObjectRef,
  refOf,
  runsToEnd,
} from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import type { CustomCheck } from "../../kube/readiness/readiness.js";
import { generatedStem, type Hook, type HookEvent } from "../../render/types.js";
import { phase, unlessItFails } from "../../store/context.js";
import {
  formatInstance,
  hookLabel,
  ownerOf,
  sameInstance,
  withMetadata,
  withOwner,
} from "../../store/instance.js";
import { inventoryId, looseIds, refsOf } from "../../store/inventory.js";
import { isNamespaced, LiveObjects } from "../../store/live.js";
import { listedObjects } from "../../store/record.js";
import { askServer } from "../fields/stale.js";
import { ContentsReader } from "../removal/contents.js";
import { holdsData, mayOwnClaims } from "../removal/protection.js";
import type { HookRun, InstanceRun } from "../types.js";
import type { Work } from "../work.js";
import { inScope } from "./objects.js";
import { objectsOwnedError, Ownership } from "./ownership.js";
import type { PlannedObjects } from "./planned-objects.js";
import { applyObject, namingFailure } from "./stage.js";
import { requestError } from "./step.js";
import { awaitDeletion, awaitReady, deleteObject } from "./wait.js";

/** What hooks need of a turn. `timoni test` has no more. */
type HookWork = Pick<Work, "stored"> &
  Partial<Pick<Work, "found" | "session">> & { result: { hooks?: HookRun[] } };

interface ReadHook extends Hook {
  ref: ObjectRef;
  live: KubeObject | undefined;
  deletable: boolean;
}

/** The hook as it is sent, with what has its name now. It is refused if that is someone else's. */
export async function readHook(hook: Hook, work: HookWork, run: InstanceRun): Promise<ReadHook> {
  const stem = run.policy.dryRun ? undefined : generatedStem(hook.object);
  const name = stem ? stem + randomBytes(3).toString("hex").slice(1) : hook.object.metadata.name;
  const named = { ...hook.object, metadata: { ...hook.object.metadata, name } };
  const scoped = inScope(named, await isNamespaced(refOf(hook.object), run));
  const ref = refOf(scoped);
  // An object may be both a hook and a part of the instance, such as a hook's ServiceAccount.
  const own = work.found?.sets[0] ? refsOf(work.found.sets) : listedObjects(work.stored.record);
  const isOwn = looseIds(own).has(inventoryId(ref));
  const object = isOwn
    ? withOwner(scoped, run.instance)
    : withMetadata(scoped, "labels", { [hookLabel]: run.instance.name });
  const reading = phase(run, `reading ${formatRef(ref)}`, (it) =>
    new LiveObjects().refresh(ref, it),
  );
  const live = await (run.policy.dryRun ? unlessItFails(reading, run) : reading);
  const owner = ownerOf(live);
  const prunedByThen =
    owner && run.policy.dryRun && (await work.session?.peers.givesUp(owner, ref));
  if (owner && !sameInstance(owner, run.instance) && !prunedByThen)
    throw objectsOwnedError([{ ref, holder: formatInstance(owner) }]);
  const isNew = !owner && !isOwn && live?.metadata.labels?.[hookLabel] !== run.instance.name;
  const claim = isNew && (await new Ownership(work.session?.peers).claim(ref, live, run));
  if (claim && claim.kind === "refused") throw objectsOwnedError([{ ref, holder: claim.holder }]);
  // Helm would delete a claim or a Namespace like any hook. Here it is applied in place, and stays.
  const ownsClaims =
    (ref.kind === "StatefulSet" && mayOwnClaims(object)) ||
    (live && !runsToEnd(ref) && (await new ContentsReader(run).ownsClaims(ref)));
  return { ...hook, object, ref, live, deletable: !isOwn && !holdsData(ref) && !ownsClaims };
}

/** For a preview: the server's refusal, unless something that the run does first may cure it. */
export async function whyHookIsInvalid(
  { object, event }: { object: KubeObject; event: HookEvent },
  plannedObjects: PlannedObjects,
  run: InstanceRun,
) {
  const ref = refOf(object);
  if (plannedObjects.whyUncheckable(ref)) return undefined;
  const { refusal: cause } = await phase(run, `checking ${formatRef(ref)}`, ({ cluster, signal }) =>
    askServer(cluster.create(object, { signal, dryRun: true, lenient: isLenient(object, event) })),
  );
  // Any other refusal may be about something that the run creates or deletes first.
  if (!isRefusal(cause, 400, 422) || plannedObjects.whyRefusalIsEarly(ref, cause)) return undefined;
  return requestError(object, { request: "dry-run", cause });
}

/** Runs an event's hooks one at a time, and waits for each Job and Pod to end. */
export async function runHooks(
  { event, hooks }: { event: HookEvent; hooks: readonly Hook[] },
  work: HookWork,
  run: InstanceRun,
): Promise<void> {
  const finished: ReadHook[] = [];
  const removeIf = async (policy: Hook["deletePolicies"][number], all: readonly ReadHook[]) => {
    for (const { ref, deletable, deletePolicies } of all) {
      if (deletable && deletePolicies.includes(policy)) await remove(ref, run);
    }
  };
  for (const rendered of hooks) {
    const hook = await readHook(rendered, work, run);
    const entry: HookRun = { event, ref: hook.ref, outcome: "running" };
    (work.result.hooks ??= []).push(entry);
    run.emit({ type: "hook", hook: { ...entry } });
    try {
      await runHook(hook, event, run);
      entry.outcome = "succeeded";
    } catch (error) {
      entry.outcome = "failed";
      if (!(error instanceof UserError) || run.signal.aborted) throw error;
      // The hook's failure says more than a failure to tidy up after it.
      await removeIf("hook-failed", [hook])
        .then(() => removeIf("hook-succeeded", finished))
        .catch(() => undefined);
      const { code, message, notes, problems } = error.within(
        `the ${event} hook ${formatRef(hook.ref)} failed`,
      );
      const fix =
        event === "test" ? undefined : "correct the cause above and run again, or pass --no-hooks";
      // The server's refusal of the hook itself has advice of its own.
      throw new UserError({
        code,
        message,
        notes,
        problems,
        fix: (code === "KUBE_REFUSED" && error.fix) || fix,
      });
    }
    run.emit({ type: "hook", hook: { ...entry } });
    finished.unshift(hook);
  }
  await removeIf("hook-succeeded", finished);
}

async function runHook(
  { object, ref, live, deletable, deletePolicies }: ReadHook,
  event: HookEvent,
  run: InstanceRun,
) {
  // A Job or Pod that is still there would not run again, whatever its policy says.
  const renew = deletePolicies.includes("before-hook-creation") || runsToEnd(ref);
  if (live && deletable && renew) await remove(ref, run);
  const made = await applyObject(object, run)
    .catch((error: unknown) => {
      if (!isRefusal(error, 422, 500) || (live && !(deletable && renew))) throw error;
      const lenient = isLenient(object, event);
      if (!lenient && error.message.includes("field not declared")) throw error;
      // A creation drops nulls and takes duplicates, as it does for Helm 3.
      return phase(run, `creating ${formatRef(ref)}`, (it) =>
        it.cluster.create(object, { ...it, lenient }),
      );
    })
    .catch(namingFailure(object));
  const watched = [{ ref, object: made, desired: object }];
  if (runsToEnd(ref)) await awaitReady(watched, { custom: hookEnded, until: "ready" }, run);
  if (!isCrd(ref)) return;
  await awaitReady(watched, { until: "settled" }, run);
  run.cluster.invalidateDiscovery();
}

/** Nothing shows which unknown fields a running release's hooks had, so after the install they are a warning. */
function isLenient({ metadata }: KubeObject, event: HookEvent): boolean {
  return metadata.annotations?.["helm.sh/hook"] !== undefined && !event.endsWith("-install");
}

/** A hook is done when it has ended, not when it is ready. */
const hookEnded: CustomCheck = (object) => {
  // A queue may yet start it. What is suspended and "in progress" would not be waited for.
  if (dig(object, "spec", "suspend") === true)
    return Promise.resolve({ status: "Unknown", message: "Job is suspended" });
  if (object.kind !== "Pod") return undefined;
  const state = textOf(dig(object, "status", "phase")) || "Pending";
  const status = state === "Succeeded" ? "Current" : state === "Failed" ? "Failed" : "InProgress";
  return Promise.resolve({ status, message: `Pod phase: ${state}` });
};

/** Deletes the Jobs and Pods that hooks have left. Other kinds may hold data, and stay as in Helm. */
export async function removeHookJobs(refs: readonly ObjectRef[], run: InstanceRun): Promise<void> {
  const find = async (ref: ObjectRef, { cluster, signal }: InstanceRun) => {
    const live = await cluster.get(ref, { signal });
    if (live || !ref.name.includes("xxx")) return live ? [live] : [];
    const selection = { namespace: ref.namespace, labelSelector: hookLabel, signal };
    const { items } = await cluster.list(ref, selection);
    return items.filter((it) =>
      generatedStem({ ...it, metadata: { ...it.metadata, name: ref.name } }),
    );
  };
  for (const ref of refs) {
    const found = await phase(run, `reading ${formatRef(ref)}`, (it) =>
      find(ref, it).catch(tolerate(403)),
    );
    for (const live of found ?? [])
      if (live.metadata.labels?.[hookLabel] === run.instance.name) await remove(refOf(live), run);
  }
}

async function remove(ref: ObjectRef, run: InstanceRun): Promise<void> {
  if ((await deleteObject({ ref }, run)) === "terminating") await awaitDeletion([{ ref }], run);
}
