import type { Context } from "../base/context.js";
import type { JsonObject } from "../base/data/json.js";
import type { KubeObject, ObjectRef } from "../base/data/object.js";
import { UserError } from "../base/errors.js";
import type { Engine } from "../engine/types.js";
import type { Cluster } from "../kube/api/cluster.js";
import type { ObjectState } from "../kube/readiness/wait.js";
import type { HookEvent, ModuleReference } from "../render/types.js";

export interface InstanceKey {
  name: string;
  namespace: string;
}

export type Operation = "install" | "upgrade" | "rollback" | "delete";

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
  | { type: "lock-waiting"; holder: string }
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

/** In milliseconds. `renew` < `hold` < `expire`. */
export interface LockTimings {
  /** How often the holder renews. */
  renew: number;
  /** For how long after a renewal the holder may write. */
  hold: number;
  /** For how long a contender must see no renewal before it takes the lock. */
  expire: number;
  /** How often a contender looks. */
  poll: number;
}

export interface ReadContext {
  readonly cluster: Cluster;
  readonly signal: AbortSignal;
}

export interface InstanceContext extends Context<InstanceEvent>, ReadContext {
  /** Evaluates the module's health checks. */
  readonly engine: Engine;
  /** Milliseconds allowed for each stage and each wait. */
  readonly timeout: number;
  /** The time to record. Nothing is decided by it. */
  readonly now?: () => Date;
  readonly lockTimings?: LockTimings;
}

/** What apply and rollback have in common. */
export interface RunOptions {
  /** Recreate an object whose update is refused, if its replacement is valid. */
  force?: boolean;
  /** Default true. */
  wait?: boolean;
  /** Ends a wait as soon as a new Pod is known to be unable to start. */
  failFast?: boolean;
  dryRun?: boolean;
  /** A dry run whose changes carry the objects before and after. */
  diff?: boolean;
  overwriteOwnership?: boolean;
  /** Prune before the apply, not after the wait. Objects that hold data still go last. */
  pruneFirst?: boolean;
  noHooks?: boolean;
  /** Refuse, before any write, unless a preview gives this ID. */
  expectPlan?: string;
  /** Default 10; 0 keeps every revision. */
  historyMax?: number;
  /** Keys under `bundle.timoni.sh/`, kept on the record's Secret and with the revision. */
  annotations?: Readonly<Record<string, string>>;
}

/** An object that a run found on the cluster and made its instance's. */
export interface TakenOver {
  ref: ObjectRef;
  owner?: InstanceKey;
  /** The object as it was. Revisions of earlier releases lack it. */
  former?: KubeObject;
}

/** What `undoRun` needs to know of a run. */
export interface RunEffects {
  /** The last good revision before the run. */
  lastGood?: number;
  hadRecord: boolean;
  /** The record's bundle and inventory before the run, and all that it listed. */
  bundle?: string;
  inventory: ObjectRef[];
  listed: ObjectRef[];
  /** Objects that did not exist until the run asked for them. */
  created: ObjectRef[];
  takenOver: TakenOver[];
}

export interface RunResult extends InstanceKey {
  operation: Exclude<Operation, "delete">;
  module: ModuleReference;
  dryRun: boolean;
  /** A preview has `failed` if any object is `refused` or `immutable`. */
  outcome: "succeeded" | "failed" | "interrupted";
  changes: Change[];
  hooks?: HookRun[];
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
  /** Set once a failed run has been undone. Without a revision, its objects were removed. */
  rolledBack?: UndoResult;
  effects: RunEffects;
  tookOverRelease?: boolean;
  /** What is left for `finishPrune`, at the end of the bundle's run. */
  deferred?: {
    stale: ObjectRef[];
    cause: "delete" | "prune" | "rollback";
    borrowed?: ReadonlyMap<string, TakenOver>;
  };
  /** In a preview, a hash of each change and hook. */
  fingerprints?: string[];
  /** Names all that a preview would do. */
  planId?: string;
}

export interface UndoResult {
  restored?: number;
  revision?: number;
  changes: Change[];
}

export interface DeleteResult extends InstanceKey {
  operation: "delete";
  dryRun: boolean;
  outcome: "succeeded" | "failed" | "interrupted";
  changes: Change[];
  hooks?: HookRun[];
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

export function notFoundError({ name, namespace }: InstanceKey): UserError {
  return new UserError({
    code: "INSTANCE_NOT_FOUND",
    message: `instance storage not found: there is no instance "${name}" in namespace ${namespace}`,
    fix: 'check the name and -n; "timoni list -A" shows all instances',
  });
}

/** Fails a preview in which the server refused an object. Under `diff` an immutable field is only drift. */
export function requireAccepted(result: RunResult, diff = false): RunResult {
  const refused = result.changes.filter(
    ({ action }) => action === "refused" || (action === "immutable" && !diff),
  );
  if (refused.length === 0) return result;
  const message = `the server refused ${refused.length} object(s) in the dry run`;
  throw new RunError(new UserError({ code: "DRY_RUN_REFUSED", message }), result);
}
