import { mapConcurrently } from "../../base/concurrency.js";
import type { KubeObject, ObjectRef } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { Cluster } from "../api/cluster.js";
import { ApiError, UnknownKindError } from "../api/errors.js";
import { podsOf } from "./diagnose.js";
import { judge, judgeMissing, type JudgeOptions, type ReadyTarget } from "./judge.js";
import type { ObjectState } from "./pending.js";
import { hasPods } from "./pods.js";
import type { Readiness } from "./status.js";
import { withPods } from "./workload-pods.js";

/** One look by the rules of the wait, in the order of `targets`. What may not be read is `Unknown`. */
export function checkReady(
  cluster: Cluster,
  targets: readonly ReadyTarget[],
  options: JudgeOptions,
): Promise<ObjectState[]> {
  return mapConcurrently(targets, 16, async (target) => {
    const { status, message } = await check(cluster, target, options).catch(unreadable);
    return { ref: target.ref, status, message };
  });
}

async function check(
  cluster: Cluster,
  target: ReadyTarget,
  options: JudgeOptions,
): Promise<Readiness> {
  const { signal } = options;
  const object = target.object ?? (await readAnyVersion(cluster, target.ref, signal));
  if (!object) return judgeMissing(cluster, target, signal);
  const verdict = await judge(cluster, object, options);
  if (verdict.status !== "InProgress" || !hasPods(object)) return verdict;
  return podsOf(cluster, object, signal).then(
    (pods) => withPods(object, verdict, { pods }),
    (error: unknown) => (error instanceof ApiError ? verdict : Promise.reject(error)),
  );
}

async function readAnyVersion(
  cluster: Cluster,
  ref: ObjectRef,
  signal: AbortSignal,
): Promise<KubeObject | undefined> {
  try {
    return await cluster.get(ref, { signal });
  } catch (error) {
    if (!(error instanceof UnknownKindError)) throw error;
    const other = await cluster.preferredResource(ref, { signal });
    return other && cluster.get({ ...ref, version: other.version }, { signal });
  }
}

function unreadable(error: unknown): Readiness {
  const local =
    error instanceof ApiError
      ? error.status !== 401
      : error instanceof UserError && error.code === "KUBE_DISCOVERY";
  if (!local || !(error instanceof UserError)) throw error;
  return { status: "Unknown", message: error.message };
}
