import type { InstanceKey } from "../../deploy/types.js";
import type { PrunedCopy } from "../../store/pruned.js";
import type { InstanceRecord } from "../../store/record.js";
import { memberId } from "./members.js";
import { type BundleRun, changedSomething, type RunChange } from "./runs.js";

/** Where a bundle's rollback takes one instance. */
export interface Reversal extends InstanceKey {
  /** The revision to restore, unless it is no longer kept. */
  to?: RunChange["before"];
  /** The run installed it, so it is deleted. */
  installed: boolean;
  superseded: boolean;
}

/** The run that a rollback takes back, and what that asks for. */
export interface RollbackTarget extends Pick<BundleRun, "run" | "time" | "removed"> {
  reversals: Reversal[];
  copies: PrunedCopy[];
  /** A rollback has set out to do this before, whether or not it got through. */
  repeated: boolean;
}

/**
 * The last apply that changed something, with the failed attempts that it retried. No rollback moves
 * this target, so one that is run again only completes what is left. `runs` are oldest first.
 */
export function rollbackTarget(
  runs: readonly BundleRun[],
  members: readonly InstanceRecord[],
): RollbackTarget | undefined {
  const applies = runs.filter((it) => it.operation === "apply" && changedSomething(it));
  const attempts = runs.filter(
    ({ operation, run }) => operation === "rollback" && run > (applies.at(-1)?.run ?? 0),
  );
  // A rollback may have deleted the last trace of the run that it took back.
  const last = attempts.at(-1)?.undoes ?? applies.at(-1);
  if (!last) return undefined;
  const chain = applies.filter(({ run }) => run === last.run);
  for (const earlier of applies.filter(({ run }) => run < last.run).reverse()) {
    if (!chain[0] || !isRetriedBy(earlier, chain[0])) break;
    chain.unshift(earlier);
  }

  const reversals = new Map<string, Reversal>();
  for (const { name, namespace, revision, before, superseded } of chain.flatMap(
    (it) => it.changes,
  )) {
    const id = memberId({ name, namespace });
    const installed = revision.operation === "install" && revision.previous === undefined;
    const first = reversals.get(id) ?? { name, namespace, to: before, installed };
    reversals.set(id, { ...first, superseded });
  }
  // The attempts know where they were going, also once the history has been cut.
  for (const { name, namespace, revision, restored } of attempts.flatMap((it) => it.changes)) {
    const id = memberId({ name, namespace });
    if (reversals.get(id)?.to || revision.operation !== "rollback") continue;
    const to = restored ?? (revision.outcome === "succeeded" ? revision : undefined);
    reversals.set(id, { name, namespace, to, installed: false, superseded: false });
  }
  for (const { name, namespace, run } of members) {
    const id = memberId({ name, namespace });
    const halfDeleted =
      run?.operation === "delete" && attempts.some((it) => it.removes.includes(id));
    if (halfDeleted) reversals.set(id, { name, namespace, installed: true, superseded: false });
  }
  return {
    ...{ run: last.run, time: last.time, reversals: [...reversals.values()] },
    copies: chain.flatMap(({ copies }) => copies),
    removed: chain.flatMap(({ removed }) => removed),
    repeated: attempts.length > 0,
  };
}

/** Whether `later` only went on with what `earlier` failed to do. */
function isRetriedBy(earlier: BundleRun, later: BundleRun): boolean {
  const pairs = earlier.changes.flatMap((first) => {
    const second = later.changes.find((it) => memberId(it) === memberId(first));
    return second ? [{ first, second }] : [];
  });
  return (
    pairs.length > 0 &&
    pairs.every(
      ({ first, second }) =>
        first.revision.outcome !== "succeeded" &&
        !first.undone &&
        first.revision.renderDigest === second.revision.renderDigest,
    )
  );
}
