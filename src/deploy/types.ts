import type { JsonObject } from "../base/data/json.js";
import type { ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { Engine } from "../engine/types.js";
import type { ObjectState } from "../kube/readiness/wait.js";
import type { HookEvent, ModuleReference } from "../render/types.js";
import type { ClusterContext } from "../store/context.js";
import type { InstanceKey } from "../store/instance.js";
import type { Lock, LockEvent } from "../store/lock.js";
import type { InstanceRecord } from "../store/record.js";
import type { TakenOver } from "../store/revision.js";
import type { Policy } from "./policy.js";

/** `immutable` and `refused` appear only in previews; a real run fails on them. */
export type Action =
  | "created"
  | "configured"
  | "recreated"
  | "unchanged"
  | "skipped"
  | "deleted"
  | "immutable"
  | "refused";

/** What a run did to one object, or would do. */
export interface Change {
  ref: ObjectRef;
  action: Action;
  /** Why it was skipped, recreated or refused. */
  reason?: string;
  /** The field managers and the instance that it was taken over from. */
  takenFrom?: string[];
  /** Why the server could not check it. */
  unchecked?: string;
  /** It was to be deleted, but was gone already. */
  absent?: true;
  /** It was skipped because of its data, and is on the instance's list of retained objects. */
  retained?: true;
  /** Data goes with it. */
  losesData?: true;
  /** Given when a diff was asked for. Secrets are masked. */
  diff?: { before?: JsonObject; after?: JsonObject };
}

/** A hook that a run has run, or that a preview has found to be due. */
export interface HookRun {
  event: HookEvent;
  ref: ObjectRef;
  outcome: "planned" | "running" | "succeeded" | "failed";
}

export type InstanceEvent =
  | { type: "rendered"; module: ModuleReference }
  | LockEvent
  | { type: "run-started"; instance: InstanceKey; exists: boolean; dryRun: boolean }
  | { type: "rollback-started"; instance: InstanceKey; revision: number; dryRun: boolean }
  | { type: "undo-started"; instance: InstanceKey }
  | { type: "delete-started"; instance: InstanceKey; count: number; dryRun: boolean }
  | { type: "hook"; hook: HookRun }
  | { type: "set-started"; name: string }
  | { type: "change"; change: Change; dryRun?: "server" | "client" }
  | { type: "waiting"; until: "ready" | "deleted"; pending: readonly ObjectState[] }
  | { type: "set-ready"; name: string }
  | { type: "all-deleted" };

export interface InstanceContext extends ClusterContext<InstanceEvent> {
  /** Evaluates the module's health checks. */
  readonly engine: Engine;
}

/** The context of one instance's turn. Its `cluster` writes only through `door.ts`. */
export interface InstanceRun extends InstanceContext {
  readonly instance: InstanceKey;
  /** `dryRun` is set in every preview. */
  readonly policy: Policy;
  readonly lock?: Lock;
}

/** What the undo of a run needs to know of it. */
export interface RunEffects {
  /** The record before the run, and its last good revision. */
  record?: InstanceRecord;
  lastGood?: number;
  /** Objects that did not exist until the run asked for them. */
  created: ObjectRef[];
  takenOver: TakenOver[];
}

interface Result extends InstanceKey {
  dryRun: boolean;
  /** A preview has `failed` if any object is `refused` or `immutable`. */
  outcome: "succeeded" | "failed" | "interrupted";
  changes: Change[];
  hooks?: HookRun[];
  /** Set once a failed run has been undone. Without a revision, its objects were removed. */
  rolledBack?: { restored?: number; revision?: number; changes: Change[] };
  /** Names all that a preview would do. */
  planId?: string;
}

export interface RunResult extends Result {
  operation: "install" | "upgrade" | "rollback";
  module: ModuleReference;
  /** Whether any object was, or would be, created, changed or deleted. */
  drift: boolean;
  /** Whether the run added a revision: it changed an object, the values or the module. */
  changed: boolean;
  /** The revision that the record stood at before the run. */
  previousRevision?: number;
  /** The revision that the run added, else the one that it left in place. */
  revision?: number;
  /** For a rollback, the revision that it restored. */
  restored?: number;
  effects: RunEffects;
}

export interface DeleteResult extends Result {
  operation: "delete";
}

/** What became of one instance of a goal. */
export interface InstanceOutcome extends InstanceKey {
  outcome: "succeeded" | "failed" | "skipped";
  /** Why it was skipped. */
  reason?: string;
  error?: UserError;
  /** What was done to its objects, if it got that far. */
  result?: RunResult | DeleteResult;
  /** Why a failed run could not be undone. */
  undoError?: UserError;
}

/** Whether an instance was changed, or would be. One that a preview skipped counts as changed. */
export function hasDrift({ outcome, result }: InstanceOutcome): boolean {
  return outcome === "skipped" || result?.operation === "delete" || result?.drift === true;
}

/** A failure after a run had started on the cluster. `result` says how far it came. */
export class RunError<R extends RunResult | DeleteResult = RunResult> extends UserError {
  readonly result: R;

  constructor(cause: UserError, result: R, notes: readonly string[] = []) {
    const { code, message, at, fix, problems } = cause;
    super({ code, message, at, fix, problems, notes: [...(cause.notes ?? []), ...notes], cause });
    this.result = result;
  }
}
