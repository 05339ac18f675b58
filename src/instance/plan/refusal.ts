import { formatRef, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { ApiError } from "../../kube/api/errors.js";
import { redact } from "./mask.js";

/** A refusal of a pod template quotes the whole of it, with whatever its variables hold. */
const quotedObject = /(Invalid value): (?:[\w.]*\{.*\}|\[.*\])(?=: field is immutable)/gs;

/** What the server said of an object, fit to be shown and stored. */
export function refusalText(object: KubeObject, cause: UserError): string {
  return redact(cause.message, object).replace(quotedObject, "$1");
}

export function requestError(
  object: KubeObject,
  { request, cause, fix }: { request: "dry-run" | "apply"; cause: UserError; fix?: string },
  { server }: { server: string },
): UserError {
  const reason = cause instanceof ApiError && cause.reason ? ` (${cause.reason})` : "";
  // The cause is left out, since its text may quote a Secret.
  return new UserError({
    code: cause.code,
    message: `${formatRef(refOf(object))} ${request} failed${reason}: ${refusalText(object, cause)}`,
    fix: fix ?? cause.fix ?? `mend what ${server} objects to, and run again`,
  });
}
