import { dig, equalJson, textOf } from "../../base/data/json.js";
import {
  formatRef,
  isCrd,
  type KubeObject,
  type ObjectRef,
  refOf,
} from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { ApiError, isRefusal, tolerate } from "../../kube/api/errors.js";
import type { CustomCheck } from "../../kube/readiness/readiness.js";
import {
  type ApplySet,
  type Hook,
  type HookEvent,
  printedObjects,
  type Render,
} from "../../render/types.js";
import { type InstanceRun, phase, write } from "../../store/context.js";
import { currentRevision, liveRenders, type Stored } from "../../store/history.js";
import { ownerOf, sameInstance, withOwner } from "../../store/instance.js";
import { idsOf, inventoryId } from "../../store/inventory.js";
import type { DesiredState } from "../turn.js";
import type { Change, HookRun, RunResult } from "../types.js";
import { inScope, isNamespaced, refsOf } from "./objects.js";
import { objectsOwnedError } from "./ownership.js";
import { requestError } from "./step.js";
import { awaitDeletion, awaitReady } from "./wait.js";

/** Hooks have no instance labels, so that neither a prune nor Go Timoni takes them for stale objects. */
export const hookLabel = "hook.timoni.sh/instance";

/** Helm would delete these like any hook. They hold data, so they are applied in place and stay. */
const neverDeleted = new Set([
  "PersistentVolumeClaim",
  "PersistentVolume",
  "Namespace",
  "CustomResourceDefinition",
]);

type Listing = { hooks?: HookRun[] };

/**
 * The hooks of one apply or rollback. None is due if the last run succeeded and rendered the same
 * objects and hooks.
 */
export function dueHooks(target: DesiredState, stored: Stored): Render | undefined {
  const { render, noHooks } = target;
  if (!render.hooks || noHooks) return undefined;
  const settled =
    !stored.record?.run && (currentRevision(stored) ? liveRenders(stored).at(-1) : render.replaces);
  // Helm's manifest has no crds/, and a test hook may have a random name.
  const contents = (it: Render) => {
    const objects = printedObjects({ ...it, sets: it.sets.filter(({ shared }) => !shared) });
    return Object.fromEntries(objects.map((object) => [inventoryId(refOf(object)), object]));
  };
  return settled && equalJson(contents(settled), contents(render)) ? undefined : render;
}

/** To a chart, the take-over of its Helm release is an upgrade. */
export function hookOperation(
  { render }: DesiredState,
  { operation }: RunResult,
): RunResult["operation"] {
  return render.replaces ? "upgrade" : operation;
}

function hooksFor(event: HookEvent, render: Render | undefined): Hook[] {
  return render?.hooks?.filter(({ events }) => events.includes(event)) ?? [];
}

/** Runs an event's hooks one at a time, and waits for each Job and Pod to end. */
export async function runHooks(
  event: HookEvent,
  render: Render | undefined,
  result: Listing,
  run: InstanceRun,
): Promise<void> {
  if (!render) return;
  const finished: PreparedHook[] = [];
  const removeSucceeded = async () => {
    for (const hook of finished.toReversed()) await removeIf("hook-succeeded", hook, run);
  };
  for (const rendered of hooksFor(event, render)) {
    const hook = await prepare(rendered, render, run);
    const entry: HookRun = { event, ref: hook.ref, outcome: "running" };
    (result.hooks ??= []).push(entry);
    run.emit({ type: "hook", hook: { ...entry } });
    try {
      await runHook(hook, run);
      entry.outcome = "succeeded";
    } catch (error) {
      entry.outcome = "failed";
      if (!(error instanceof UserError) || run.signal.aborted) throw error;
      // The hook's failure says more than a failure to tidy up after it.
      await removeIf("hook-failed", hook, run)
        .then(removeSucceeded)
        .catch(() => undefined);
      const { code, message, notes, problems } = error.within(
        `the ${event} hook ${formatRef(hook.ref)} failed`,
      );
      const fix =
        event === "test" ? undefined : "correct the cause above and run again, or pass --no-hooks";
      throw new UserError({ code, message, notes, problems, fix });
    }
    run.emit({ type: "hook", hook: { ...entry } });
    finished.push(hook);
  }
  await removeSucceeded();
}

/** Lists an event's hooks, and resolves to those that the server finds invalid. */
export async function previewHooks(
  event: HookEvent,
  render: Render | undefined,
  result: Listing,
  run: InstanceRun,
): Promise<Change[]> {
  const refused: Change[] = [];
  if (!render) return refused;
  for (const rendered of hooksFor(event, render)) {
    const { object, ref } = await prepare(rendered, render, run);
    const hook: HookRun = { event, ref, outcome: "planned" };
    (result.hooks ??= []).push(hook);
    run.emit({ type: "hook", hook });
    await phase(run, `checking ${formatRef(ref)}`, ({ cluster, signal }) =>
      cluster.create(object, { signal, dryRun: true }).catch((cause: unknown) => {
        if (!(cause instanceof UserError) || signal.aborted) throw cause;
        // Any other refusal may be about something that the run creates or deletes first.
        if (!isRefusal(cause, 400, 422)) return;
        refused.push({
          ref,
          action: "refused",
          reason: requestError(object, { request: "dry-run", cause }).message,
        });
      }),
    );
  }
  return refused;
}

/** Deletes the Jobs and Pods that hooks have left. Other kinds may hold data, and stay as in Helm. */
export async function removeFinishedHooks(
  renders: readonly Render[],
  run: InstanceRun,
): Promise<void> {
  for (const render of renders) {
    for (const hook of render.hooks?.filter(({ object }) => runsToEnd(object)) ?? []) {
      const { ref, deletable } = await prepare(hook, render, run);
      const live = await phase(run, `reading ${formatRef(ref)}`, (it) =>
        it.cluster.get(ref, it).catch(tolerate(403)),
      );
      if (deletable && live?.metadata.labels?.[hookLabel] === run.instance.name)
        await remove(ref, run);
    }
  }
}

interface PreparedHook extends Hook {
  ref: ObjectRef;
  deletable: boolean;
}

async function prepare(hook: Hook, { sets }: Render, run: InstanceRun): Promise<PreparedHook> {
  const scoped = inScope(hook.object, await isNamespaced(refOf(hook.object), run));
  const ref = refOf(scoped);
  // An object may be both a hook and a part of the instance, such as a hook's ServiceAccount.
  const inSets = idsOf(refsOf(sets)).has(inventoryId(refOf(hook.object)));
  const labels = { ...scoped.metadata.labels, [hookLabel]: run.instance.name };
  const object = inSets
    ? withOwner(scoped, run.instance)
    : { ...scoped, metadata: { ...scoped.metadata, labels } };
  return { ...hook, object, ref, deletable: !inSets && !neverDeleted.has(ref.kind) };
}

async function runHook(hook: PreparedHook, run: InstanceRun): Promise<void> {
  const { object, ref } = hook;
  const live = await phase(run, `reading ${formatRef(ref)}`, (it) => it.cluster.get(ref, it));
  const owner = ownerOf(live);
  if (owner && !sameInstance(owner, run.instance)) throw objectsOwnedError([{ ref, owner }]);
  // A Job or Pod that is still there would not run again, whatever its policy says.
  const renew = hook.deletePolicies.includes("before-hook-creation") || runsToEnd(object);
  if (live && hook.deletable && renew) await remove(ref, run);
  const applied = await phase(run, `applying ${formatRef(ref)}`, (run) =>
    write(run, (to) => run.cluster.apply(object, to)).catch((cause: unknown) => {
      throw cause instanceof ApiError ? requestError(object, { request: "apply", cause }) : cause;
    }),
  );
  const watched = [{ ref, object: applied.object, desired: object }];
  if (runsToEnd(object)) await awaitReady(watched, { custom: podEnded, until: "ready" }, run);
  if (!isCrd(ref)) return;
  await awaitReady(watched, { until: "settled" }, run);
  run.cluster.invalidateDiscovery();
}

function runsToEnd({ apiVersion, kind }: KubeObject): boolean {
  return (apiVersion === "batch/v1" && kind === "Job") || (apiVersion === "v1" && kind === "Pod");
}

/** A hook's Pod is done when it has ended, not when it is ready. */
const podEnded: CustomCheck = (object) => {
  if (object.kind !== "Pod") return undefined;
  const state = textOf(dig(object, "status", "phase")) || "Pending";
  const status = state === "Succeeded" ? "Current" : state === "Failed" ? "Failed" : "InProgress";
  return Promise.resolve({ status, message: `Pod phase: ${state}` });
};

async function removeIf(
  policy: Hook["deletePolicies"][number],
  hook: PreparedHook,
  run: InstanceRun,
) {
  if (hook.deletable && hook.deletePolicies.includes(policy)) await remove(hook.ref, run);
}

async function remove(ref: ObjectRef, run: InstanceRun): Promise<void> {
  const state = await phase(run, `deleting ${formatRef(ref)}`, (run) =>
    write(run, (to) => run.cluster.delete(ref, { ...to, propagation: "Background" })),
  );
  if (state === "terminating") await awaitDeletion([{ ref }], run);
}

/** Hooks run after the leading sets that hold only CRDs, since they may use those kinds. */
export function setsBeforeHooks(sets: readonly ApplySet[]): number {
  const first = sets.findIndex(({ objects }) => !objects.every((object) => isCrd(refOf(object))));
  return first < 0 ? sets.length : first;
}
