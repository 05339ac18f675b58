import { UserError } from "../base/errors.js";
import type { RunResult } from "./types.js";

/** Why a preview has failed, if it has. Under `diff` an immutable field is only drift. */
export function previewError({ changes }: RunResult, diff = false): UserError | undefined {
  const refused = changes.filter(
    ({ action }) => action === "refused" || (action === "immutable" && !diff),
  );
  if (refused.length === 0) return undefined;
  const message = `the server refused ${refused.length} object(s) in the dry run`;
  return new UserError({ code: "DRY_RUN_REFUSED", message });
}
