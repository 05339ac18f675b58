import { mapConcurrently } from "../../base/concurrency.js";
import { notice } from "../../base/context.js";
import { groupBy } from "../../base/data/collections.js";
import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { sleep } from "../../base/time.js";
import { ApiError, isRefusal, tolerate } from "../../kube/api/errors.js";
import { appliedForm } from "../../kube/fields/managed.js";
import {
  cleanUp,
  type InstanceRun,
  parallelRequests,
  phase,
  withGracePeriod,
  write,
} from "../../store/context.js";
import { throwFailures } from "../removal/remove.js";
import { kindKey } from "./objects.js";
import { exceedsQuota, quotaLag } from "./quota.js";
import { type Planner, planStep, requestError, type Step } from "./step.js";
import { awaitDeletion } from "./wait.js";

export async function planStage(
  objects: readonly KubeObject[],
  planner: Planner,
  run: InstanceRun,
) {
  // A Pod may need a ServiceAccount of its own stage, which is written before it but checked with it.
  for (const object of objects) {
    const ref = refOf(object);
    const missing = planner.objects.has(ref) && !planner.objects.peek(ref);
    if (missing && ref.kind === "ServiceAccount") planner.upcoming.add(object);
  }
  return mapConcurrently(objects, parallelRequests, (object) => planStep(object, planner, run));
}

export interface StageHooks {
  /** Called ahead of every write. */
  beforeWrite: (step: Step) => Promise<void>;
  /** Called in the stage's order, also when a later object fails. */
  done: (step: Step) => void;
}

/** Writes nothing unless the whole stage has planned cleanly. */
export async function executeStage(
  planned: readonly Step[],
  { planner, beforeWrite, done }: StageHooks & { planner: Planner },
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
        if (step.action !== "unchanged" && step.action !== "skipped") {
          await beforeWrite(step);
          const sent =
            step.action === "recreated"
              ? withGracePeriod(run, (run) => recreate(step, run))
              : apply({ desired: step.sent ?? step.desired }, run);
          planner.objects.set(step.ref, await sent.catch(named(step)));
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
    const patched = await write(run, (to) => run.cluster.patch(ref, patch, to))
      // A stale patch fails on its resourceVersion, or on an annotation that is no longer there.
      .catch(attempts > 1 ? tolerate(404, 409, 422) : undefined)
      .catch(named(step));
    if (patched) planner.objects.set(ref, patched);
    else await planner.objects.refresh(ref, run);
    step = await planStep(desired, planner, run);
    if (patched) rounds--;
  }
  return { ...step, takenFrom, action: step.action === "unchanged" ? "configured" : step.action };
}

function named({ desired }: Step) {
  return (error: unknown): never => {
    if (!(error instanceof ApiError)) throw error;
    throw requestError(desired, { request: "apply", cause: error });
  };
}

async function apply({ desired }: Pick<Step, "desired">, run: InstanceRun): Promise<KubeObject> {
  const { object } = await phase(run, `applying ${formatRef(refOf(desired))}`, (run) =>
    write(run, (to) => run.cluster.apply(desired, to)),
  );
  return object;
}

async function recreate(step: Step, run: InstanceRun): Promise<KubeObject> {
  const { ref, live } = step;
  const uid = live?.metadata.uid;
  const ours = !live?.metadata.deletionTimestamp;
  const state = ours
    ? await phase(run, `deleting ${formatRef(ref)}`, (run) =>
        write(run, (to) => run.cluster.delete(ref, { ...to, uid, propagation: "Background" })),
      )
    : "terminating";
  if (state === "terminating") await awaitDeletion([{ ref, uid }], run);
  for (const deadline = performance.now() + quotaLag; ; await sleep(100, run.signal)) {
    try {
      return await apply(step, run);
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
  try {
    await cleanUp(run, (run) => apply({ desired }, run));
    run.emit(notice(`${formatRef(refOf(live))} was put back, since its replacement was refused`));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
  }
}
