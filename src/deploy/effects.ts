import { warning } from "../base/context.js";
import { formatRef } from "../base/data/object.js";
import type { Stage } from "./operations/objects.js";
import type { Planner, Step } from "./operations/step.js";
import type { Operation } from "./plan.js";
import { isStorage } from "./removal/protection.js";
import type { RetainedUpdate } from "./removal/prune.js";
import type { Removal } from "./removal/rules.js";
import type { Change, InstanceRun } from "./types.js";
import type { Work } from "./work.js";

/** Carries out what the executor has decided. `Writer` changes the cluster, and `Simulator` does not. */
export interface Effects {
  /** The turn's context, with the way to the cluster that these effects allow. */
  readonly run: InstanceRun;
  readonly planner: Planner;
  report(change: Change): void;
  /** Resolves to the steps as they turned out. */
  applySteps(steps: Step[], stage: Stage): Promise<Step[]>;
  removeObjects(batches: Removal[][], list?: RetainedUpdate): Promise<void>;
  /** The operations that need no decision of the executor's. */
  carryOut(
    operation: Exclude<Operation, { type: "namespace" | "apply" | "remove" }>,
  ): Promise<void>;
  /** Records how the turn ended, after a failure while `doing` something. */
  fail(error: unknown, doing: string): Promise<void>;
}

/** Adds a change to the result, and emits it. */
export function reportChange(change: Change, { result, target }: Work, { emit }: InstanceRun) {
  const { ref, action, absent } = change;
  result.changes.push(change);
  const deleting = result.operation === "delete";
  if (!deleting) result.drift ||= !["unchanged", "skipped", "refused"].includes(action) && !absent;
  if (action === "refused" || action === "immutable") result.outcome = "failed";
  emit({
    type: "change",
    change,
    dryRun: !result.dryRun ? undefined : deleting ? "client" : "server",
  });
  if (action === "recreated" && isStorage(ref)) {
    const lost = result.dryRun ? "would be lost" : "is lost";
    emit(warning(`${formatRef(ref)} is deleted and created anew, so its data ${lost}`));
  } else if (action === "created" && target.restoring && isStorage(ref)) {
    emit(warning(`${formatRef(ref)} had been deleted, so it comes back without its data`));
  }
}
