import { setMaxListeners } from "node:events";
import { warning } from "../base/context.js";
import type { KubeObject } from "../base/data/object.js";
import { errorMessage, hasCode, UserError } from "../base/errors.js";
import { formatDuration, sleep, withTimeout } from "../base/time.js";
import type { Cluster } from "../kube/api/cluster.js";
import { failedWebhook, isRefusal, lacksRight, tolerate } from "../kube/api/errors.js";
import type { ClusterContext, LockTimings } from "./context.js";
import { formatInstance, type InstanceKey } from "./instance.js";
import {
  describeHolder,
  encodeLock,
  graceAnnotations,
  graceOf,
  type Holder,
  holderOf,
  isReleased,
  lockAnnotations,
  lockRef,
  pulseOf,
  releasedAnnotations,
  seemsAlive,
} from "./lock-secret.js";

export type LockEvent = { type: "lock-waiting"; holder: string };

export const defaultLockTimings: LockTimings = {
  renew: 4000,
  hold: 14_000,
  expire: 20_000,
  poll: 250,
};

/** The API server ends any write after 34 s. */
const slowestWrite = 35_000;

/**
 * A lease on one instance, kept in a Secret. No two clocks are ever compared: a contender times how
 * long it sees no renewal, and the holder stops writing sooner than that after its last one.
 * Where writes are slow, each renewal adds a grace to both times, and says so in the Secret.
 */
export class Lock {
  readonly #loss = new AbortController();
  readonly #released = new AbortController();
  readonly #cluster: Cluster;
  readonly #timings: LockTimings;
  readonly #emit: ClusterContext["emit"];
  #secret: KubeObject | undefined;
  #renewals = 0;
  #givenUp = false;
  #renewing: Promise<void> | undefined;
  /** When the last renewal that succeeded was sent. */
  #renewed = { steady: -Infinity, wall: -Infinity };
  /** How long the last write of the Secret took, or was waited for. */
  #writeTime = 0;
  /** Aborts the writes under way when the lease runs out. */
  #term = new AbortController();
  #termTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly instance: InstanceKey,
    readonly holder: Holder,
    { cluster, emit, lockTimings = defaultLockTimings }: ClusterContext,
  ) {
    this.#cluster = cluster;
    this.#timings = lockTimings;
    this.#emit = emit;
  }

  /** Aborts once another run is known to have the lock. */
  get lost(): AbortSignal {
    return this.#loss.signal;
  }

  /** Waits for the lock. A refusal to create the Secret, as in a missing namespace, is thrown. */
  async acquire(
    { signal, timeout, emit }: ClusterContext<LockEvent>,
    found?: KubeObject,
  ): Promise<void> {
    const started = performance.now();
    let seen: { pulse: string; holder: string; at: number } | undefined;
    for (let other = found; ;) {
      const expire = this.#timings.expire + (other ? graceOf(other) : 0);
      const expired = seen && performance.now() - seen.at >= expire;
      const doing = `locking ${formatInstance(this.instance)}`;
      other = await withTimeout({ signal, ms: timeout, doing }, async (signal) => {
        if ((!other || expired || isReleased(other)) && (await this.#claim(other, signal)))
          return undefined;
        return this.#cluster.get(lockRef(this.instance), { signal });
      });
      // Our own claim may have landed although its answer was lost.
      if (other && this.#isOurs(other)) this.#secret = other;
      if (this.#secret) return void this.#keepRenewing();
      if (!other || isReleased(other)) continue;
      const [pulse, holder] = [pulseOf(other), describeHolder(holderOf(other))];
      if (!seen && !seemsAlive(other, expire)) await this.#checkRightToTakeOver(signal);
      if (holder !== seen?.holder) emit({ type: "lock-waiting", holder });
      if (pulse !== seen?.pulse) seen = { pulse, holder, at: performance.now() };
      if (performance.now() - started >= timeout) throw this.#busyError(holder);
      await sleep(this.#timings.poll, signal);
    }
  }

  /**
   * Makes a write that starts and ends within the lease. One that the lease's end cuts short, as
   * when the server restarts, is made again after a renewal has shown that the lock is still ours.
   */
  async guard<T>(signal: AbortSignal, request: (signal: AbortSignal) => Promise<T>): Promise<T> {
    for (;;) {
      await this.#confirm(signal);
      if (this.#givenUp) return request(signal);
      const term = this.#term.signal;
      try {
        return await request(AbortSignal.any([signal, term, this.lost]));
      } catch (error) {
        if (!term.aborted || error !== term.reason) throw error;
      }
    }
  }

  get stored(): boolean {
    return this.#secret !== undefined && !this.#givenUp;
  }

  /** The run goes on without a lock, as Go Timoni always does. */
  async giveUp(): Promise<void> {
    this.#givenUp = true;
    await this.release();
  }

  /** Never throws: a lock that stays behind frees itself. */
  async release(): Promise<void> {
    if (this.#released.signal.aborted) return;
    this.#released.abort();
    clearTimeout(this.#termTimer);
    // No claim of ours can be stored.
    if (this.#renewals === 0) return;
    const ms = 3000 + (this.#secret ? graceOf(this.#secret) / 2 : 0);
    const limit = { signal: new AbortController().signal, ms, doing: "unlocking" };
    const remove = (known?: KubeObject) => withTimeout(limit, (it) => this.#remove(known, it));
    await remove(this.#secret)
      .catch(() => remove())
      .catch(() => undefined);
  }

  /** Someone who may create the Secret but not change it would wait for its expiry in vain. */
  async #checkRightToTakeOver(signal: AbortSignal): Promise<void> {
    const nothing = { type: "merge", body: {} } as const;
    await this.#cluster
      .patch(lockRef(this.instance), nothing, { signal, dryRun: true })
      .catch(tolerate(404));
  }

  async #confirm(signal: AbortSignal): Promise<void> {
    const { hold, renew, expire } = this.#timings;
    for (const deadline = performance.now() + 3 * expire; ; await sleep(renew / 8, signal)) {
      signal.throwIfAborted();
      this.lost.throwIfAborted();
      if (this.#givenUp) return;
      // The steady clock stands still while a machine sleeps.
      const { steady, wall } = this.#renewed;
      const age = Math.max(performance.now() - steady, Date.now() - wall);
      const grace = this.#secret ? graceOf(this.#secret) : 0;
      if (age < hold + grace - renew && !this.#term.signal.aborted) return;
      await this.#renew().catch((error: unknown) => {
        const outage = hasCode(error, "TIMEOUT", "CONNECTION") || failedWebhook(error);
        if (!this.#givenUp && (!outage || performance.now() >= deadline))
          this.#lose(`it could not be renewed: ${errorMessage(error)}`);
      });
    }
  }

  async #remove(known: KubeObject | undefined, signal: AbortSignal): Promise<void> {
    const ref = lockRef(this.instance);
    const secret = known ?? (await this.#cluster.get(ref, { signal }));
    if (!secret || !this.#isOurs(secret)) return;
    const { uid, resourceVersion } = secret.metadata;
    if (await this.#cluster.delete(ref, { signal, uid, resourceVersion }).catch(tolerate(403)))
      return;
    const body = { metadata: { resourceVersion, annotations: releasedAnnotations } };
    await this.#cluster.patch(ref, { type: "merge", body }, { signal });
  }

  #isOurs(secret: KubeObject): boolean {
    return holderOf(secret).id === this.holder.id;
  }

  /** Creates the Secret, or writes ourselves into `stored` if it is still as we saw it. */
  async #claim(stored: KubeObject | undefined, signal: AbortSignal): Promise<boolean> {
    const sent = { steady: performance.now(), wall: Date.now() };
    const slow = this.#writeTime > this.#timings.renew / 2;
    const annotations = {
      ...lockAnnotations(this.holder, ++this.#renewals),
      ...graceAnnotations(slow ? Math.ceil(3 * this.#writeTime) : 0),
    };
    const body = { metadata: { resourceVersion: stored?.metadata.resourceVersion, annotations } };
    const ref = lockRef(this.instance);
    const options = { signal, heartbeat: this.#secret !== undefined };
    const secret = await (stored
      ? this.#cluster.patch(ref, { type: "merge", body }, options).catch(tolerate(404, 409))
      : this.#cluster.create(encodeLock(this.instance, this.holder), { signal }).catch((error) => {
          if (isRefusal(error, 401, 403, 404)) this.#renewals--;
          return tolerate(409)(error);
        }));
    if (!secret) return false;
    this.#secret = secret;
    this.#renewed = sent;
    this.#writeTime = Math.min(performance.now() - sent.steady, slowestWrite);
    this.#extendTerm(sent.steady + this.#timings.hold + graceOf(secret) - performance.now());
    return true;
  }

  #extendTerm(ms: number): void {
    clearTimeout(this.#termTimer);
    if (this.#term.signal.aborted) this.#term = new AbortController();
    setMaxListeners(0, this.#term.signal);
    const end = () => this.#term.abort(this.#lostError("it could not be renewed in time"));
    this.#termTimer = setTimeout(end, ms).unref();
  }

  #renew(): Promise<void> {
    const ms = this.#timings.hold / 2 + this.#writeTime;
    const limit = { signal: this.#released.signal, ms, doing: "renewing" };
    return (this.#renewing ??= withTimeout(limit, async (signal) => {
      for (let stored = this.#secret; !(await this.#claim(stored, signal));) {
        stored = await this.#cluster.get(lockRef(this.instance), { signal });
        if (!stored) return this.#lose("it was removed");
        if (this.#isOurs(stored)) continue;
        return this.#lose(`it was taken by ${describeHolder(holderOf(stored))}`);
      }
    })
      .catch((error: unknown) => {
        if (lacksRight(error)) {
          this.#emit(
            warning(`going on without a lock, since it cannot be renewed: ${error.message}`),
          );
          return this.giveUp();
        }
        // The write may only be slow, so the next one is given longer.
        if (hasCode(error, "TIMEOUT")) this.#writeTime = Math.min(ms, slowestWrite);
        throw error;
      })
      .finally(() => (this.#renewing = undefined)));
  }

  async #keepRenewing(): Promise<void> {
    const { signal } = this.#released;
    for (let pause = this.#timings.renew; !signal.aborted && !this.lost.aborted;) {
      try {
        await sleep(pause, signal);
        await this.#renew();
        pause = this.#timings.renew;
      } catch {
        // The server may come back, and `guard` holds the writes until it has.
        pause = this.#timings.renew / 4;
      }
    }
  }

  #lose(why: string): void {
    this.#loss.abort(this.#lostError(why));
  }

  #lostError(why: string): UserError {
    return new UserError({
      code: "LOCK_LOST",
      message: `stopped, having lost the lock on ${formatInstance(this.instance)}: ${why}`,
      fix: "run the command again",
    });
  }

  #busyError(holder: string): UserError {
    const expiry = formatDuration(this.#timings.expire);
    return new UserError({
      code: "LOCKED",
      message: `${formatInstance(this.instance)} is locked by ${holder}`,
      fix: `try again, or raise --timeout; the lock of a run that has died is taken over after ${expiry}`,
    });
  }
}
