import { warning } from "../../base/context.js";
import { isSecret, type ObjectRef, refOf } from "../../base/data/object.js";
import { sleep } from "../../base/time.js";
import type { Cluster } from "../../kube/api/cluster.js";
import { objectsOf, type Render } from "../../render/types.js";
import { runsRef } from "../../store/bundle-runs.js";
import { valueStoresOf } from "../../store/generated.js";
import { lastGood } from "../../store/history.js";
import type { InstanceKey } from "../../store/instance.js";
import { unite } from "../../store/inventory.js";
import { lockRef } from "../../store/lock-secret.js";
import { recordRef } from "../../store/record.js";
import { retainedRef } from "../../store/retained.js";
import { removeSecrets, secretRef, tryListSecrets } from "../../store/secret.js";
import { saveRecord } from "../../store/state.js";
import { aroundWrites } from "../door.js";
import type { InstanceRun } from "../types.js";
import type { Work } from "../work.js";
import { quotaLag, secretQuotaOf } from "./quota.js";

/** Without the right to list Secrets only the quota counts them, and it is this much behind. */
const countLag = 5000;
const noLock = "going on without a lock";

/** The names of the Secrets that an instance cannot do without, in its namespace. */
export function requiredSecrets(
  instance: InstanceKey,
  render?: Pick<Render, "sets" | "generated" | "state">,
): string[] {
  const own = objectsOf({ sets: render?.sets ?? [] })
    .filter(isSecret)
    .map(refOf);
  const refs = [recordRef(instance), ...valueStoresOf(instance, render), ...own];
  return unite(refs).flatMap(({ name, namespace }) =>
    namespace === instance.namespace ? [name] : [],
  );
}

/**
 * The lock and the history count against a quota of Secrets. Where they alone keep an apply from
 * fitting, the instance gives up its own. Nothing is given up for an apply that would not fit anyway.
 */
export class SecretQuota {
  #making: Promise<boolean> | undefined;
  #madeAt = -Infinity;

  constructor(
    private readonly work: Work,
    private readonly run: InstanceRun,
  ) {}

  /** For a preview: whether a real run would get past this refusal. */
  async canMakeRoom(refusal: unknown): Promise<boolean> {
    return (await this.#choose(refusal)) !== undefined;
  }

  /** The cluster, which repeats a request that the quota refuses if room can be made. */
  makingRoom(cluster: Cluster): Cluster {
    return aroundWrites(cluster, async (options, send) => {
      for (const deadline = performance.now() + quotaLag; ; await sleep(100, options.signal)) {
        try {
          return await send(options);
        } catch (error) {
          if (!secretQuotaOf(error) || performance.now() > deadline) throw error;
          this.#making ??= this.#make(error).finally(() => (this.#making = undefined));
          if (!(await this.#making)) throw error;
        }
      }
    });
  }

  async #make(refusal: unknown): Promise<boolean> {
    const { run } = this;
    const chosen = await this.#choose(refusal);
    const { stored } = this.work;
    for (const { loss, refs, revision } of chosen ?? []) {
      // An earlier release kept the state only in revisions.
      if (revision && stored.record && stored.record.data.state === undefined)
        await saveRecord(stored, { ...stored.record, state: stored.state }, run);
      await (loss === noLock ? run.lock?.giveUp() : removeSecrets(refs, run));
      if (revision) stored.secrets.set(revision, []);
      this.#madeAt = performance.now();
      run.emit(
        warning(`${loss}, since namespace ${run.instance.namespace} has no quota left for Secrets`),
      );
    }
    return chosen !== undefined;
  }

  /** What has to go. Undefined if the refusal has another cause, or if all that can go is too little. */
  async #choose(refusal: unknown) {
    const { stored, target, found, progress } = this.work;
    const { run } = this;
    const quota = secretQuotaOf(refusal);
    if (!quota) return undefined;
    const listed = await tryListSecrets(
      { namespace: run.instance.namespace, metadataOnly: true },
      run,
    );
    const names = Array.isArray(listed) ? listed.map(({ metadata }) => metadata.name) : undefined;
    if (!names && performance.now() - this.#madeAt < countLag) return [];
    const exists = (name: string) =>
      names?.includes(name) ??
      (name === recordRef(run.instance).name
        ? stored.record
        : found.objects.peek(secretRef(run.instance.namespace, name)));
    // A deletion stores the random values that an earlier release kept only in revisions.
    const render = target.render ?? { sets: [], state: stored.state.source };
    const list = progress.retained?.length ? [retainedRef(run.instance).name] : [];
    const missing = [...requiredSecrets(run.instance, render), ...list].filter((it) => !exists(it));
    let shortage = (names?.length ?? quota.used) + missing.length - quota.limit;
    if (shortage <= 0) return missing.length > 0 ? [] : undefined;
    const spares = this.#spares(names ?? []).filter(({ refs }) => refs.length > 0);
    const enough = spares.findIndex(({ refs }) => (shortage -= refs.length) <= 0);
    return enough < 0 ? undefined : spares.slice(0, enough + 1);
  }

  /** In the order in which they go: replaced revisions, the lock, then what a rollback would use. */
  #spares(names: readonly string[]): { loss: string; refs: ObjectRef[]; revision?: number }[] {
    const { stored, target } = this.work;
    const { instance, lock } = this.run;
    const good = lastGood(stored.revisions)?.revision ?? 0;
    const revisions = [...stored.secrets]
      .sort(([a], [b]) => a - b)
      .map(([revision, parts]) => {
        return {
          loss: `revision ${revision} of "${instance.name}" was removed`,
          refs: parts.map(refOf),
          revision,
        };
      });
    const runs = runsRef(target.bundle ?? "", instance.namespace);

    return [
      ...revisions.filter(({ revision }) => revision < good),
      { loss: noLock, refs: lock?.stored ? [lockRef(instance)] : [] },
      ...revisions.filter(({ revision }) => revision >= good).reverse(),
      { loss: "the bundle's history was removed", refs: names.includes(runs.name) ? [runs] : [] },
    ];
  }
}
