import type { KubeObject, ObjectRef } from "../base/data/object.js";
import type { Render } from "../render/types.js";
import type { InstanceKey } from "../store/instance.js";
import { among, unite, without } from "../store/inventory.js";
import { type InstanceRecord, listedObjects } from "../store/record.js";
import type { Retained } from "../store/retained.js";
import type { Stored } from "../store/state.js";
import type { Locks } from "./door.js";
import type { Goal, Member, Target } from "./goal.js";
import type { CurrentState } from "./operations/ownership.js";
import type { OwnWebhook, PlannedObjects } from "./operations/planned-objects.js";
import type { Peers } from "./peers.js";
import type { Review } from "./plan-id.js";
import type { Turn } from "./plan.js";
import type { Change, DeleteResult, InstanceOutcome, RunResult } from "./types.js";

/** What the turns of one goal share. */
export interface Session {
  goal: Goal;
  peers: Peers;
  locks: Locks;
  /** Each turn of the plan, as it was last planned. */
  turns: Turn[];
  /** Both by `instanceId`. */
  progress: Map<string, Progress>;
  outcomes: Map<string, InstanceOutcome>;
  /** The instances that the run has deleted so far, or would have. */
  gone: InstanceKey[];
  /** A CRD or a recreation has needed `--delete-data`, which then spares what was retained earlier. */
  neededDeleteData?: boolean;
  /** By namespace: how many revisions fit in its quota beside the Secrets that the run has yet to make. */
  roomForRevisions: Map<string, number>;
  /** Emits an event now, or holds it back. */
  emit(emit: () => void): void;
  /** In a preview: what it would have created so far, and what it has found. */
  plannedObjects: PlannedObjects;
  review: Review;
  /** In a real run: the preview that it must keep to. */
  reviewed?: Review;
}

/** What one instance carries from turn to turn. */
export interface Progress {
  member: Member;
  target?: Target;
  result?: RunResult | DeleteResult;
  /** Objects that leave the instance, and whose removal has to wait. Undefined until a first try. */
  waiting?: ObjectRef[];
  /** What its main turn has applied. */
  applied?: { ref: ObjectRef; live?: KubeObject }[];
  /** Its record, as its last turn that succeeded has left it. */
  left?: InstanceRecord;
  /** All that it retains, once its last removal has looked. `--delete-data` would delete the `deletable`. */
  retained?: (Retained & { deletable?: true })[];
  /** The Secrets of generated values that a `delete` leaves. */
  keptValues?: ObjectRef[];
  /** Its render, as saved before its deletion. */
  copy?: Render;
}

/** One turn, with all that was read for it under the lock. */
export interface Work {
  session: Session;
  progress: Progress;
  turn: Turn;
  target: Target;
  stored: Stored;
  found: CurrentState;
  result: RunResult | DeleteResult;
  /** The creation of the instance's namespace, if this turn has done that. */
  newNamespace?: Change;
  webhooks: readonly OwnWebhook[];
}

/** What stays pending in the record: removals that wait, and what an undo leaves of earlier runs. */
export function pendingObjects({ target, found, progress }: Work): ObjectRef[] {
  const before = listedObjects(target.undoes?.record);
  const touched = [
    ...(target.undoes?.created ?? []),
    ...(target.undoes?.takenOver ?? []).map(({ ref }) => ref),
  ];
  const applied = progress.applied?.map(({ ref }) => ref) ?? [];
  return without(unite(without(among(found.listed, before), touched), progress.waiting), applied);
}
