import { once } from "../../base/concurrency.js";
import { dig, equalJson } from "../../base/data/json.js";
import { type KubeObject, refOf } from "../../base/data/object.js";
import { findCondition } from "../../kube/api/fields.js";
import { judgeMissing } from "../../kube/readiness/judge.js";
import { objectsOf } from "../../render/types.js";
import type { InstanceRun } from "../../store/context.js";
import { currentRevision, lastGood, liveRenders, type Stored } from "../../store/history.js";
import { withOwner } from "../../store/instance.js";

function isJob({ apiVersion, kind }: KubeObject): boolean {
  return apiVersion === "batch/v1" && kind === "Job";
}

/** A Job that has failed never starts another Pod. */
export function hasFailed(live: KubeObject | undefined): boolean {
  if (!live || !isJob(live)) return false;
  return ["Failed", "FailureTarget"].some((type) => findCondition(live, type, "True"));
}

/** Knows the Jobs that have done their work and have been removed by their TTL. */
export class FinishedJobs {
  /** The Jobs of the last good revision, and of each run since. */
  readonly #applied: () => KubeObject[][];

  constructor(stored: Stored) {
    this.#applied = once(() =>
      currentRevision(stored) && lastGood(stored.revisions)
        ? liveRenders(stored).map((render) => objectsOf(render).filter(isJob))
        : [],
    );
  }

  async has(desired: KubeObject, live: KubeObject | undefined, run: InstanceRun): Promise<boolean> {
    const expires = typeof dig(desired, "spec", "ttlSecondsAfterFinished") === "number";
    if (!isJob(desired) || !expires || dig(desired, "spec", "suspend") === true) return false;
    if (live && !live.metadata.deletionTimestamp) return false;
    const same = (job: KubeObject) => equalJson(withOwner(job, run.instance), desired);
    const applied = this.#applied();
    if (applied.length === 0 || !applied.every((jobs) => jobs.some(same))) return false;
    if (live) return findCondition(live, "Complete", "True") !== undefined;
    // A run that did not wait has a good revision even if the Job then failed.
    const verdict = await judgeMissing(run.cluster, { ref: refOf(desired), desired }, run.signal);
    return verdict.status === "Current";
  }
}
