import { type KubeObject, type ObjectRef, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { sleep } from "../../base/time.js";
import type { Cluster } from "../api/cluster.js";
import { isBuiltIn } from "../api/discovery-table.js";
import { explain, findCondition, numberAt, textAt } from "../api/fields.js";
import { listEvents } from "./events.js";
import { judgeUnboundClaim } from "./held.js";
import { job } from "./kind-rules.js";
import { assess, type CustomCheck, groupKind, lacksStatus } from "./readiness.js";
import { current, failed, type Readiness } from "./status.js";

export interface ReadyTarget {
  ref: ObjectRef;
  /** The live state as last seen. If it is ready, the wait costs no request. */
  object?: KubeObject;
  /** The run has just changed its spec, so a status that looks ready may describe the old one. */
  changed?: boolean;
  /** The object as it was rendered. A missing Job that has a TTL in it has finished. */
  desired?: KubeObject;
}

export interface JudgeOptions {
  signal: AbortSignal;
  custom?: CustomCheck;
  /** How long a new custom resource's controller has to write a first status. */
  statusGrace?: number;
}

const defaultStatusGrace = 15_000;
const jobFailures =
  /^(BackoffLimitExceeded|DeadlineExceeded|PodFailurePolicy|MaxFailedIndexesExceeded|FailedIndexes)$/;

/** `assess`, with what only the cluster knows: its time, kinds with a status, and storage classes. */
export async function judge(
  cluster: Cluster,
  object: KubeObject,
  options: JudgeOptions,
): Promise<Readiness> {
  const { signal, custom, statusGrace = defaultStatusGrace } = options;
  const ref = refOf(object);
  const awaited =
    !isBuiltIn(ref.group) &&
    lacksStatus(object) &&
    (await cluster.resource(ref, { signal }))?.hasStatus;
  const now = cluster.now();
  const verdict = await assess(object, { custom, now, statusGrace: awaited ? statusGrace : 0 });
  const unbound =
    groupKind(object) === "/PersistentVolumeClaim" &&
    verdict.status === "InProgress" &&
    textAt(object, "status", "phase") === "Pending";
  return unbound ? judgeUnboundClaim(cluster, { claim: object, verdict }, signal) : verdict;
}

/**
 * The verdict on an object that is not there. Only a Job with a TTL may have gone for a good
 * reason, and since a failed one goes too, its outcome is looked for in its events.
 */
export async function judgeMissing(
  cluster: Cluster,
  { ref, object, desired }: ReadyTarget,
  signal: AbortSignal,
): Promise<Readiness> {
  const last = object ?? desired;
  const expiring =
    last &&
    groupKind(last) === "batch/Job" &&
    numberAt(last, "spec", "ttlSecondsAfterFinished") !== undefined;
  if (!expiring) return assess(undefined);
  const removed = current("Job has finished and was removed by its TTL");
  const doomed = findCondition(last, "FailureTarget", "True");
  if (doomed) return failed(`Job Failed. ${explain(doomed)}`);
  if (job(last).status === "Failed") return job(last);
  if (findCondition(last, "Complete", "True") ?? findCondition(last, "SuccessCriteriaMet", "True"))
    return removed;
  try {
    const fieldSelector = `involvedObject.kind=Job,involvedObject.name=${ref.name}`;
    // The event about a Job that has only just gone may still be on its way.
    for (let tries = object ? 10 : 1; tries > 0; tries--) {
      const end = (await listEvents(cluster, { namespace: ref.namespace, fieldSelector, signal }))
        .filter(({ about }) => !object || about.uid === object.metadata.uid)
        .findLast(({ reason }) => reason === "Completed" || jobFailures.test(reason));
      if (end) return end.reason === "Completed" ? removed : failed(`Job Failed. ${explain(end)}`);
      if (tries > 1) await sleep(200, signal);
    }
  } catch (error) {
    signal.throwIfAborted();
    if (!(error instanceof UserError)) throw error;
    return numberAt(last, "status", "failed")
      ? failed("Job was removed by its TTL after Pods had failed")
      : removed;
  }
  // Events are kept for an hour, so a Job that ran a moment ago and left none was deleted by hand.
  return object ? assess(undefined) : removed;
}
