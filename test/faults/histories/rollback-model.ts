import { isDeepStrictEqual } from "node:util";
import { isInSync, type Run } from "./rules.js";
import { changedObjects, installed, instancesOf, isClaim, type Snapshot } from "./snapshot.js";

/** A place to which a rollback may go. */
interface Target {
  state: ReturnType<typeof installed>;
  /** False if the state was half-way through a run. Then only its claims must be kept. */
  exact: boolean;
  /** The run after it has not succeeded, so the next apply is joined to that run. */
  open: boolean;
}

/**
 * Works out from the states before each run where a rollback must go. Where the manual leaves a
 * choice, as for a run that was killed before it changed an object, it keeps every answer.
 */
export class RollbackModel {
  targets: Target[] = [{ state: {}, exact: true, open: false }];
  /** Whether the last run left every instance at a good revision. */
  settled = true;
  /** Whether revisions or stored runs may be missing, so that a rollback may be refused. */
  gaps = false;
  #lastSettled: Target["state"] = {};

  constructor(readonly inBundle: boolean) {}

  get exact(): boolean {
    // With gaps, an instance's rollback goes to the latest good revision that is left.
    return this.targets.every((it) => it.exact) && (this.inBundle || !this.gaps);
  }

  /** Whether it is certain that nothing was installed before the last run. */
  get isFirstRun(): boolean {
    return this.targets.every(({ state, exact }) => exact && Object.keys(state).length === 0);
  }

  /** The claims that every target has. A rollback to before the first run must delete none. */
  claimsToKeep(now: Snapshot): string[] {
    const hasIt = (name: string) => (it: Target) =>
      name in it.state || Object.keys(it.state).length === 0;
    return Object.keys(now.objects).filter((it) => isClaim(it) && this.targets.every(hasIt(it)));
  }

  loseHistory(now: Snapshot): void {
    this.gaps = true;
    // Without its stored run, a failed apply cannot be joined to its retry.
    if (this.targets.some((it) => it.open)) this.disturb(now);
  }

  /** After this it is not known where a rollback goes, only that it may also come back here. */
  disturb(now: Snapshot): void {
    const here = { state: installed(now, this.inBundle), open: false };
    this.targets = [...this.targets, here].map((it) => ({ ...it, exact: false }));
    this.settled = false;
  }

  noteApply(run: Run): void {
    const { before, after, code, killed, flags = "" } = run;
    this.gaps ||= flags.includes("--history-max");
    const changed = changedObjects(before, after).length > 0;
    const wrote = !isDeepStrictEqual(before.writes, after.writes);
    const succeeded = code === 0 && !killed;
    const undone = code !== 0 && !killed && flags.includes("--rollback-on-failure");
    // A kill in the last moments may come before or after the run counts as a success.
    const mayBeDone = killed && isInSync(after, run.declaration);
    const opens = mayBeDone || undone ? [true, false] : [!succeeded];
    // What a rollback does with an instance that came from Helm is judged by its claims alone.
    const fromHelm = run.declaration.instances.some(({ name }) => before.helm.includes(name));

    const start = installed(before, this.inBundle);
    const starts = this.settled
      ? [{ state: start, exact: !fromHelm }]
      : [start, this.#lastSettled].map((state) => ({ state, exact: false }));
    const next = this.targets.flatMap((target) => {
      if (target.open) {
        const exact = target.exact && !fromHelm && !undone;
        const joined = opens.map((open) => ({ ...target, exact, open }));
        return undone ? [...joined, { state: start, exact: false, open: false }] : joined;
      }
      const begun = starts.flatMap((it) =>
        (undone ? [false] : opens).map((open) => ({ ...it, open })),
      );
      if (changed || (undone && hasNewRevision(run))) return begun;
      return wrote ? [target, ...begun] : [target];
    });
    this.targets = next.filter(
      (it, at) => next.findIndex((to) => isDeepStrictEqual(to, it)) === at,
    );

    const clean = instancesOf(after, this.inBundle).every((it) => !after.records[it].unfinished);
    const isBack = undone && clean && isDeepStrictEqual(installed(after, this.inBundle), start);
    if (undone && changed && !isBack) this.disturb(after);
    this.settled = succeeded || (this.settled && (isBack || !wrote));
    if (this.settled) this.#lastSettled = installed(after, this.inBundle);
  }

  noteRollback(now: Snapshot): void {
    const state = installed(now, this.inBundle);
    this.settled = this.exact;
    if (this.exact) {
      this.targets = [{ state, exact: true, open: false }];
      this.#lastSettled = state;
    } else {
      this.targets = this.targets.map((it) => ({ ...it, open: false }));
      this.disturb(now);
    }
  }
}

function hasNewRevision({ before, after }: Run): boolean {
  return Object.keys(after.revisions).some((name) => !before.revisions[name]);
}
