import { setMaxListeners } from "node:events";
import { notice, warning } from "../base/context.js";
import { sleep } from "../base/time.js";
import type { Cluster, WriteOptions } from "../kube/api/cluster.js";
import { type ApiError, isRefusal, lacksRight, tolerate } from "../kube/api/errors.js";
import { phase } from "../store/context.js";
import { instanceId, notFoundError } from "../store/instance.js";
import { type Holder, lockRef, newHolder } from "../store/lock-secret.js";
import { Lock } from "../store/lock.js";
import { readRecord } from "../store/records.js";
import { timestamp } from "../store/secret.js";
import { namespaceExists } from "./operations/namespace.js";
import { exceedsQuota } from "./operations/quota.js";
import type { InstanceRun } from "./types.js";

type Send<O, T> = (options: O) => Promise<T>;

/** The cluster, with each write and each dry run passed through `around`. */
export function aroundWrites(
  cluster: Cluster,
  around: <O extends WriteOptions, T>(options: O, send: Send<O, T>) => Promise<T>,
): Cluster {
  return {
    ...cluster,
    apply: (object, options) => around(options, (it) => cluster.apply(object, it)),
    create: (object, options) => around(options, (it) => cluster.create(object, it)),
    replace: (object, options) => around(options, (it) => cluster.replace(object, it)),
    patch: (ref, patch, options) => around(options, (it) => cluster.patch(ref, patch, it)),
    // eslint-disable-next-line no-restricted-syntax
    delete: (ref, options) => around(options, (it) => cluster.delete(ref, it)),
  };
}

/** What a preview and a check get, so that no mistake in them can write. */
export function readOnly(cluster: Cluster): Cluster {
  return aroundWrites(cluster, (options, send) =>
    options.dryRun ? send(options) : Promise.reject(new Error("a preview tried to write")),
  );
}

interface Locking {
  operation: string;
  /** Without it, a missing namespace means that there is no such instance. */
  createNamespace?: (run: InstanceRun) => Promise<void>;
}

/** Takes instances' locks. With `keep` there is one instance, and its lock is held until `release`. */
export class Locks {
  #kept: Lock | undefined;
  /** A lock that could not be released, as while a webhook is down, is still this run's own. */
  readonly #holders = new Map<string, Holder>();

  constructor(private readonly keep = false) {}

  /** `work` gets a cluster that writes only while no other run of this tool can. */
  async hold<T>(locking: Locking, outer: InstanceRun, work: (run: InstanceRun) => Promise<T>) {
    const id = instanceId(outer.instance);
    const holder =
      this.#holders.get(id) ?? newHolder(locking.operation, outer.env, timestamp(outer));
    this.#holders.set(id, holder);
    const lock = this.#kept ?? new Lock(outer.instance, holder, outer);
    try {
      const signal = AbortSignal.any([outer.signal, lock.lost]);
      setMaxListeners(0, signal);
      if (!this.#kept && !(await acquire(lock, locking, { ...outer, signal }))) await lock.giveUp();
      if (this.keep) this.#kept = lock;
      const cluster = aroundWrites(outer.cluster, (options, send) =>
        options.dryRun
          ? send(options)
          : lock.guard(options.signal, (signal) => send({ ...options, signal })),
      );
      return await work({ ...outer, signal, lock, cluster });
    } finally {
      if (!this.#kept) await lock.release();
    }
  }

  async release(): Promise<void> {
    await this.#kept?.release();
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
      if (!isRefusal(error, 403, 404)) throw error;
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
