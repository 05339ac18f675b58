import { UserError } from "../base/errors.js";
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

/** Fails a preview in which the server refused an object. Under `diff` an immutable field is only drift. */
export function requireAccepted(result: RunResult, diff = false): RunResult {
  const refused = result.changes.filter(
    ({ action }) => action === "refused" || (action === "immutable" && !diff),
  );
  if (refused.length === 0) return result;
  const message = `the server refused ${refused.length} object(s) in the dry run`;
  throw new RunError(new UserError({ code: "DRY_RUN_REFUSED", message }), result);
}
