import { setMaxListeners } from "node:events";
import { notice, warning } from "../base/context.js";
import { sleep } from "../base/time.js";
import { type ApiError, isRefusal, lacksRight, tolerate } from "../kube/api/errors.js";
import { type InstanceRun, phase } from "../store/context.js";
import { checkInstanceKey } from "../store/instance.js";
import { lockRef, newHolder } from "../store/lock-secret.js";
import { Lock } from "../store/lock.js";
import { readRecord } from "../store/records.js";
import { timestamp } from "../store/secret.js";
import { namespaceExists } from "./operations/namespace.js";
import { exceedsQuota } from "./operations/quota.js";
import { explainOwnWebhook } from "./operations/webhooks.js";
import { type InstanceContext, type InstanceKey, notFoundError } from "./types.js";

export interface Locking {
  operation: "apply" | "rollback" | "delete" | "test";
  /** Without it, a missing namespace means that there is no such instance. */
  createNamespace?: (run: InstanceRun) => Promise<void>;
}

/** Runs `work` while no other run of this tool can work on the instance. */
export async function withLock<T>(
  { name, namespace, ...locking }: InstanceKey & Locking,
  context: InstanceContext,
  work: (run: InstanceRun) => Promise<T>,
): Promise<T> {
  const instance = { name, namespace };
  checkInstanceKey(instance);
  const holder = newHolder(locking.operation, context.env, timestamp(context));
  const lock = new Lock(instance, holder, context);
  try {
    const signal = AbortSignal.any([context.signal, lock.lost]);
    setMaxListeners(0, signal);
    const run = { ...context, instance, signal };
    if (!(await acquire(lock, locking, run))) await lock.giveUp();
    return await work({ ...run, lock });
  } finally {
    await lock.release();
  }
}

function isPolicyRefusal(error: unknown): error is ApiError {
  return isRefusal(error, 400, 403, 422) && /denied (the )?request/.test(error.message);
}

/** False if the run is to go on without the lock, as Go Timoni always does. */
async function acquire(lock: Lock, { operation, createNamespace }: Locking, run: InstanceRun) {
  const { instance, cluster, signal, emit } = run;
  const readLock = () => cluster.get(lockRef(instance), { signal }).catch(tolerate(403));
  const deadline = performance.now() + run.timeout;
  for (let created = false, waited = false; ;) {
    try {
      await lock.acquire(run);
      return true;
    } catch (error) {
      if (isRefusal(error, 404) && !createNamespace) throw notFoundError(instance);
      if (isRefusal(error, 404) && createNamespace && !created) {
        await phase(run, "creating the namespace", createNamespace);
        created = true;
        continue;
      }
      if (lacksRight(error)) {
        // Someone who may not read the record either is told of that alone.
        const record = await readRecord(instance, run);
        if (!record && createNamespace && !created && !(await namespaceExists(run))) {
          await phase(run, "creating the namespace", createNamespace);
        }
        emit(warning(`going on without a lock, for want of rights: ${error.message}`));
        return false;
      }
      if (isPolicyRefusal(error) && !(await readLock())) {
        emit(warning(`going on without a lock, since its Secret is refused: ${error.message}`));
        return false;
      }
      if (!isRefusal(error, 403, 404)) throw await explainOwnWebhook(error, run);
      if (performance.now() > deadline) throw error;
      const terminating = error.causes.some(({ reason }) => reason === "NamespaceTerminating");
      const full = exceedsQuota(error);
      // The quota is checked before the name, so its refusal may hide another run's lock.
      const taken = (terminating || full) && (await readLock());
      if (terminating ? operation === "delete" : full && !taken) {
        const why = terminating ? "is being deleted" : "has no quota left for Secrets";
        emit(warning(`going on without a lock, since namespace ${instance.namespace} ${why}`));
        return false;
      }
      if (taken && full) {
        await lock.acquire(run, taken);
        return true;
      }
      if (error.status === 403 && !(terminating && createNamespace)) throw error;
      if (terminating && !waited) emit(notice(`waiting for Namespace/${instance.namespace} to go`));
      waited = true;
      await sleep(250, signal);
    }
  }
}
