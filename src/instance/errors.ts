import { UserError } from "../base/errors.js";
import { ApiError } from "../kube/api/errors.js";
import type { DeleteResult, InstanceKey, RunResult } from "./types.js";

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

export function isRefusal(error: unknown, ...statuses: readonly number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

export function hasCode(error: unknown, ...codes: readonly string[]): boolean {
  return error instanceof UserError && codes.includes(error.code);
}

/** For `catch`: turns the given refusals into undefined. */
export function tolerate(...statuses: readonly number[]) {
  return (error: unknown): undefined => {
    if (!isRefusal(error, ...statuses)) throw error;
    return undefined;
  };
}

/** Why a preview has failed, if it has. Under `diff` an immutable field is only drift. */
export function previewError({ changes }: RunResult, diff = false): UserError | undefined {
  const refused = changes.filter(
    ({ action }) => action === "refused" || (action === "immutable" && !diff),
  );
  if (refused.length === 0) return undefined;
  const message = `the server refused ${refused.length} object(s) in the dry run`;
  return new UserError({ code: "DRY_RUN_REFUSED", message });
}
