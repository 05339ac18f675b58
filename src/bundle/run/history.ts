import { warning } from "../../base/context.js";
import type { ObjectRef } from "../../base/data/object.js";
import { ifUserError, UserError } from "../../base/errors.js";
import { type Policy, runTable } from "../../deploy/policy.js";
import type { InstanceOutcome } from "../../deploy/types.js";
import { isRefusal, tolerate } from "../../kube/api/errors.js";
import {
  type Annotations,
  markOf,
  runAnnotations,
  runsFromMarks,
  unsavedRunAnnotation,
} from "../../store/bundle-marks.js";
import {
  type BundleRun,
  readRunsSecrets,
  type RunChange,
  runKey,
  runsRef,
  type RunsSecret,
  sortRuns,
  writeRuns,
} from "../../store/bundle-runs.js";
import { cleanUp, type ClusterContext, phase, unlessItFails } from "../../store/context.js";
import { instanceId, type InstanceKey, sameInstance } from "../../store/instance.js";
import { listPrunedCopies, type PrunedCopy } from "../../store/pruned.js";
import type { InstanceRecord } from "../../store/record.js";
import { removeSecrets } from "../../store/secret.js";
import { type BundleRef, onCluster, scoped } from "../fleet.js";

/** All that one Secret holds even of a large bundle. */
const mostRuns = 100;

/** `namespaces` is where to look, if not all namespaces can be searched. */
export interface FoundBundle {
  bundleRef: BundleRef;
  members: InstanceRecord[];
  namespaces: () => Promise<readonly string[]>;
}

/** A bundle's runs on one cluster, and the copies that its pruned instances have left for a rollback. */
export interface BundleHistory {
  /** Oldest first. */
  runs: BundleRun[];
  secrets: RunsSecret[];
  copies: PrunedCopy[];
}

/** An apply needs only the last run, so unless `whole` is set the copies and revisions are not read. */
export async function readBundleHistory(
  { bundleRef, members, namespaces }: FoundBundle,
  whole = true,
): Promise<BundleHistory> {
  const bundle = bundleRef.name;
  return phase(await onCluster(bundleRef), "reading the bundle's history", async (context) => {
    const secrets = await readRunsSecrets({ bundle, namespaces }, context);
    const stored = secrets.flatMap(({ runs }) => [...runs.values()]);
    const isNeeded = whole || members.some((it) => it.run && !markOf(it, bundle)?.stored);
    if (!isNeeded) return { runs: sortRuns(stored), secrets, copies: [] };
    const removed = members
      .flatMap((it) => markOf(it, bundle)?.removes ?? [])
      .map((id) => id.split("/")[0] ?? "");
    const places = async () => [
      ...(await namespaces()),
      ...removed,
      ...stored.flatMap((it) => it.changes).map((it) => it.namespace),
    ];
    const copies = await listPrunedCopies({ bundle, namespaces: places }, context);
    const marked = await runsFromMarks({ bundle, members, copies }, context);
    return { runs: sortRuns([...marked, ...stored]), secrets, copies };
  });
}

/** `run` with the failed runs that it went on with, oldest first. */
export function withFailedAttempts(run: BundleRun, runs: readonly BundleRun[]): BundleRun[] {
  const earlier = runs.findLast((it) => it.run === run.retries && it.run < run.run);
  return [...(earlier ? withFailedAttempts(earlier, runs) : []), run];
}

/** Stores one run: each change before its instance's first write, and how all ended at its end. */
export class RunLog {
  readonly run: BundleRun;
  /** Whether its number is its own, since it has been stored. */
  #stored = false;
  #ref: ObjectRef | undefined;
  #warned = false;
  /** The write under way, and the one that waits for it and will carry all that has come since. */
  #writing: Promise<unknown> = Promise.resolve();
  #queued: Promise<boolean> | undefined;

  /** `instances` are those that the run works on. `staying` are the bundle's once it is done. */
  constructor(
    private found: FoundBundle & BundleHistory,
    private readonly about: Pick<BundleRun, "operation" | "time"> & {
      instances: readonly InstanceKey[];
      staying: readonly InstanceKey[];
      /** Declared, but not selected. */
      leftOut?: readonly InstanceKey[];
      policy: Policy;
    },
  ) {
    const { operation, time } = about;
    const first = found.members.length === 0 || undefined;
    const unfinished = about.instances.map(instanceId);
    this.run = { ...this.#place(), time, operation, first, unfinished, changes: [] };
  }

  /** Its place after the runs that are known. */
  #place(): Pick<BundleRun, "run" | "retries"> {
    const { bundleRef, members, runs } = this.found;
    const { operation, instances, leftOut = [] } = this.about;
    const numbers = members.map((it) => markOf(it, bundleRef.name)?.run ?? 0);
    const last = operation === "apply" && members.length > 0 ? runs.at(-1) : undefined;
    // A run of some instances goes on with a failed one only if it has one that was left to do.
    const [own, known] = [instances, [...members, ...leftOut]].map(
      (all) => new Set(all.map(instanceId)),
    );
    const continues = last?.unfinished.some((id) => own?.has(id) || !known?.has(id));
    return {
      run: Math.max(...numbers, runs.at(-1)?.run ?? 0) + 1,
      retries: continues && last?.operation === "apply" ? last.run : undefined,
    };
  }

  /** An instance's first change by the failed runs that this one retries, if one of them has upgraded it. */
  firstAttempt(record: InstanceRecord | undefined): RunChange | undefined {
    const changes = withFailedAttempts(this.run, this.found.runs)
      .flatMap((it) => it.changes)
      .filter((it) => !it.undone && sameInstance(it, record));
    const isUpgraded = record?.revision && changes.some((it) => it.revision === record.revision);
    return isUpgraded && changes[0]?.previous ? changes[0] : undefined;
  }

  /** For the record of an instance that the run applies. */
  annotations(record: InstanceRecord | undefined): Annotations {
    const { name } = this.found.bundleRef;
    const unsaved = record?.bundle === name && record.annotations[unsavedRunAnnotation];
    return {
      ...runAnnotations(name, this.run),
      ...(unsaved && { [unsavedRunAnnotation]: unsaved }),
    };
  }

  readonly announce = async (change: RunChange, context: ClusterContext): Promise<Annotations> => {
    if (!this.run.changes.some((it) => sameInstance(it, change))) this.run.changes.push(change);
    this.#ref ??= this.#chooseSecret(change);
    const saved = await (this.#queued ??= this.#writing.then(() => {
      this.#queued = undefined;
      const saving = this.#save(context);
      this.#writing = saving.catch(() => false);
      return saving;
    }));
    const unsaved = !saved && { [unsavedRunAnnotation]: String(this.run.run) };
    return { ...this.annotations(undefined), ...unsaved };
  };

  /** Resolves to the run's number. */
  async end(outcomes: readonly InstanceOutcome[], context: ClusterContext): Promise<number> {
    const { run } = this;
    const byId = new Map(outcomes.map((it) => [instanceId(it), it]));
    const failed =
      outcomes.some(({ outcome }) => outcome !== "succeeded") || context.signal.aborted;
    const undone = outcomes.some(({ result }) => result?.rolledBack);
    run.unfinished = failed
      ? run.unfinished.filter((id) => undone || byId.get(id)?.outcome !== "succeeded")
      : [];
    // The failed run that it retries stays open for the instances that this one leaves out.
    const open = this.found.runs.findLast((it) => it.run === run.retries)?.unfinished ?? [];
    run.unfinished.push(
      ...(this.about.leftOut ?? []).map(instanceId).filter((id) => open.includes(id)),
    );
    run.changes = run.changes.flatMap((change) => {
      const { result } = byId.get(instanceId(change)) ?? {};
      if (!result || (result.operation !== "delete" && !result.changed)) return [];
      return { ...change, outcome: result.outcome, undone: result.rolledBack && true };
    });
    for (const { name, namespace, result } of outcomes) {
      const { revision, restored } = result?.rolledBack ?? {};
      // The undo has also taken back what the failed runs before this one did.
      if (revision && !run.changes.some((it) => sameInstance(it, result)))
        run.changes.push({
          name,
          namespace,
          operation: "rollback",
          outcome: "succeeded",
          revision,
          restored,
          undone: true,
        });
    }
    // A first run that was undone has left no bundle to have a history.
    if (run.first && run.changes.every((it) => it.undone)) run.changes = [];
    if (run.retries && (!failed || undone)) this.#ref ??= this.#chooseSecret(outcomes[0]);
    if (this.#ref)
      await cleanUp(context, (it) => this.#save(it, failed)).catch(ifUserError(() => false));
    return run.run;
  }

  /** The bundle has no namespace, so its runs go to one that stays and that exists by now. */
  #chooseSecret(first: InstanceKey | undefined): ObjectRef {
    const { bundleRef, secrets, members } = this.found;
    const candidates = [...secrets.map(({ ref }) => ref), ...(first ? [first] : []), ...members];
    const stays = ({ namespace }: InstanceKey) =>
      this.about.staying.some((it) => it.namespace === namespace);
    return runsRef(bundleRef.name, (candidates.find(stays) ?? first)?.namespace ?? "");
  }

  /** History is optional, so a refusal is a warning. */
  async #save(context: ClusterContext, failed = false): Promise<boolean> {
    const { run } = this;
    const { bundleRef, secrets, runs } = this.found;
    const ref = this.#ref ?? this.#chooseSecret(undefined);
    const isKept = run.changes.length > 0 || (run.retries && !failed);
    const keys = new Map([[runKey(run), isKept ? run : undefined]]);
    const { historyMax = runTable.historyMax.default } = this.about.policy;
    const lastApply =
      run.operation === "apply" ? run : (runs.findLast((it) => it.operation === "apply") ?? run);
    const needed = withFailedAttempts(lastApply, runs)[0]?.run ?? 0;
    const secret = secrets.find((it) => it.ref.namespace === ref.namespace);
    const old = [...(secret?.runs ?? [])].sort(([, a], [, b]) => b.run - a.run);
    const most = Math.min(historyMax || mostRuns, mostRuns);
    for (const [index, [key, { run: number }]] of isKept ? old.entries() : []) {
      if (index + 1 >= mostRuns || (index + 1 >= most && number < needed)) keys.set(key, undefined);
    }
    try {
      const ifStill = this.#stored ? undefined : { resourceVersion: secret?.resourceVersion };
      if (await writeRuns({ bundle: bundleRef.name, ref, ifStill }, keys, context))
        return (this.#stored = true);
    } catch (error) {
      if (!isRefusal(error, 400, 403, 404, 413, 422)) throw error;
      const message = `run ${run.run} was not saved, so it cannot be rolled back: ${error.message}`;
      if (!this.#warned) scoped(bundleRef).emit(warning(message));
      this.#warned = true;
      return false;
    }
    await this.#follow();
    return this.#save(context, failed);
  }

  /** Another run has been stored since the history was read, so this one comes after it. */
  async #follow(): Promise<void> {
    const { runs, secrets } = await readBundleHistory(this.found, false);
    const versions = (all: RunsSecret[]) => all.map((it) => it.resourceVersion).join();
    // The Secret may be written, but not read.
    this.#stored ||= versions(secrets) === versions(this.found.secrets);
    if (this.#stored) return;
    if (this.run.operation === "rollback") {
      const message = "another run has changed the bundle since this rollback began";
      throw new UserError({
        code: "RECORD_CHANGED",
        message,
        fix: 'see "timoni bundle history" first',
      });
    }
    this.found = { ...this.found, secrets, runs: sortRuns([...this.found.runs, ...runs]) };
    Object.assign(this.run, this.#place());
  }
}

/** Removes the copies that runs before `run` have left, as no rollback can ask for them any more. */
export async function dropCopies(
  { bundleRef, namespaces, runs }: FoundBundle & Pick<BundleHistory, "runs">,
  run = Infinity,
): Promise<void> {
  const context = await onCluster(bundleRef);
  const places = async () => [
    ...(await namespaces()),
    ...runs.flatMap((it) => it.changes).map((it) => it.namespace),
  ];
  const dropping = phase(context, "removing the copies of pruned instances", async (context) => {
    const copies = await listPrunedCopies({ bundle: bundleRef.name, namespaces: places }, context);
    const old = copies.filter((it) => (markOf(it, bundleRef.name)?.run ?? 0) < run);
    await removeSecrets(
      old.flatMap(({ secrets }) => secrets),
      context,
    );
  });
  await unlessItFails(dropping, context, ({ message }) =>
    context.emit(warning(`the copy of a pruned instance was not removed: ${message}`)),
  );
}

export async function dropHistory(found: FoundBundle): Promise<void> {
  const history = await readBundleHistory({ ...found, members: [] }, false);
  await dropCopies({ ...found, ...history });
  const refs = history.secrets.map(({ ref }) => ref);
  await phase(await onCluster(found.bundleRef), "removing the bundle's history", (it) =>
    removeSecrets(refs, it).catch(tolerate(403)),
  );
}
