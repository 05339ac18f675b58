import { mapConcurrently } from "../../base/concurrency.js";
import { notice } from "../../base/context.js";
import { groupBy } from "../../base/data/collections.js";
import { equalJson } from "../../base/data/json.js";
import { formatRef, kindKey, type KubeObject, refOf } from "../../base/data/object.js";
import { ifUserError, throwFailures } from "../../base/errors.js";
import { sleep } from "../../base/time.js";
import { ApiError, isRefusal, tolerate } from "../../kube/api/errors.js";
import { appliedForm } from "../../kube/fields/managed.js";
import { type FieldPath, stepsIn, valueAt } from "../../kube/fields/path.js";
import { cleanUp, parallelRequests, phase } from "../../store/context.js";
import type { InstanceRun } from "../types.js";
import { exceedsQuota, quotaLag } from "./quota.js";
import { isWrite, type Planner, planStep, requestError, type Step } from "./step.js";
import { awaitDeletion, deleteObject } from "./wait.js";

/** How long a recreation may go on after Ctrl-C. */
const gracePeriod = 5000;

export async function planStage(
  objects: readonly KubeObject[],
  planner: Planner,
  run: InstanceRun,
) {
  // A Pod may need a ServiceAccount of its own stage, which is written before it but checked with it.
  for (const object of objects) {
    const ref = refOf(object);
    const missing = planner.objects.has(ref) && !planner.objects.peek(ref);
    if (missing && ref.kind === "ServiceAccount") planner.plannedObjects.add(object);
  }
  return mapConcurrently(objects, parallelRequests, (object) => planStep(object, planner, run));
}

interface StageCallbacks {
  planner: Planner;
  /** Called ahead of every write. */
  beforeWrite: (step: Step) => Promise<void>;
  /** Called in the stage's order, also when a later object fails. */
  done: (step: Step) => void;
}

/** Writes nothing unless the whole stage has planned cleanly. */
export async function executeStage(
  planned: readonly Step[],
  { planner, beforeWrite, done }: StageCallbacks,
  run: InstanceRun,
): Promise<void> {
  const errorsOf = (steps: readonly Step[]) => steps.flatMap(({ error }) => error ?? []);
  // The result of a take-over was only estimated, so the object is planned again after it.
  throwFailures(errorsOf(planned.filter(({ takeOver }) => !takeOver)));
  const steps = await mapConcurrently(planned, parallelRequests, async (step) => {
    if (!step.takeOver) return step;
    await beforeWrite(step);
    return phase(run, `taking over ${formatRef(step.ref)}`, (run) => takeOver(step, planner, run));
  });
  throwFailures(errorsOf(steps));

  for (const wave of groupBy(steps, ({ ref }) => kindKey(ref))) {
    const finished = new Set<Step>();
    try {
      await mapConcurrently(wave, parallelRequests, async (step) => {
        if (isWrite(step)) {
          await beforeWrite(step);
          const sent =
            step.action === "recreated"
              ? withGracePeriod(run, (run) => recreate(step, run))
              : update(step, run);
          planner.objects.set(step.ref, await sent.catch(namingFailure(step.desired)));
        }
        finished.add(step);
      });
    } finally {
      wave.filter((step) => finished.has(step)).forEach(done);
    }
  }
}

async function takeOver(first: Step, planner: Planner, run: InstanceRun): Promise<Step> {
  const { ref, desired, takenFrom } = first;
  let step = first;
  // A stale field may show only once the others have been taken over.
  for (let attempts = 8, rounds = 2; step.takeOver && rounds > 0 && attempts > 0; attempts--) {
    const patch = { type: "json", body: step.takeOver.patch } as const;
    const patched = await run.cluster
      .patch(ref, patch, run)
      // A stale patch fails on its resourceVersion, or on an annotation that is no longer there.
      .catch(attempts > 1 ? tolerate(404, 409, 422) : undefined)
      .catch(namingFailure(step.desired));
    if (patched) planner.objects.set(ref, patched);
    else await planner.objects.refresh(ref, run);
    step = await planStep(desired, planner, run);
    if (patched) rounds--;
  }
  return { ...step, takenFrom, action: step.action === "unchanged" ? "configured" : step.action };
}

export function namingFailure(desired: KubeObject) {
  return (error: unknown): never => {
    if (!(error instanceof ApiError)) throw error;
    throw requestError(desired, { request: "apply", cause: error });
  };
}

export function applyObject(desired: KubeObject, run: InstanceRun): Promise<KubeObject> {
  const doing = `applying ${formatRef(refOf(desired))}`;
  return phase(run, doing, async (run) => (await run.cluster.apply(desired, run)).object);
}

/** When an apply empties a map, the server removes it although `{}` was sent. A second one puts it back. */
async function update(
  { desired, sent = desired, live }: Step,
  run: InstanceRun,
): Promise<KubeObject> {
  const result = await applyObject(sent, run);
  const isLost = (path: FieldPath): boolean => {
    const [wanted, before] = [valueAt(sent, path), valueAt(live, path)];
    if (stepsIn(before).length === 0) return false;
    if (equalJson(wanted, {})) return valueAt(result, path) === undefined;
    return stepsIn(wanted).some((step) => isLost([...path, step]));
  };
  return isLost(["spec"]) ? applyObject(sent, run) : result;
}

async function recreate(step: Step, run: InstanceRun): Promise<KubeObject> {
  const { ref, live } = step;
  const uid = live?.metadata.uid;
  const ours = !live?.metadata.deletionTimestamp;
  const state = ours ? await deleteObject({ ref, uid }, run) : "terminating";
  if (state === "terminating") await awaitDeletion([{ ref, uid }], run);
  for (const deadline = performance.now() + quotaLag; ; await sleep(100, run.signal)) {
    try {
      return await applyObject(step.desired, run);
    } catch (error) {
      if (isRefusal(error, 403) && exceedsQuota(error) && performance.now() < deadline) continue;
      if (ours && live && isRefusal(error, 400, 403, 409, 422)) await restore(live, run);
      throw error;
    }
  }
}

/** A dry run cannot foresee all, such as an address that another Service holds. */
async function restore(live: KubeObject, run: InstanceRun): Promise<void> {
  const desired = appliedForm(live);
  // These would run again.
  if (!desired || live.kind === "Job" || live.kind === "Pod") return;
  const message = `${formatRef(refOf(live))} was put back, since its replacement was refused`;
  await cleanUp(run, (run) => applyObject(desired, run)).then(
    () => run.emit(notice(message)),
    ifUserError(() => undefined),
  );
}

/** Gives `work` a few seconds more after Ctrl-C, for two writes that belong together. */
async function withGracePeriod<T>(
  run: InstanceRun,
  work: (run: InstanceRun) => Promise<T>,
): Promise<T> {
  run.signal.throwIfAborted();
  const late = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const follow = () => (timer = setTimeout(() => late.abort(run.signal.reason), gracePeriod));
  run.signal.addEventListener("abort", follow, { once: true });
  try {
    return await work({ ...run, signal: late.signal });
  } finally {
    clearTimeout(timer);
    run.signal.removeEventListener("abort", follow);
  }
}
