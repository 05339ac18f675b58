import { formatRef, isSecret, type KubeObject, refOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import { mask, Secrets } from "../../base/secrets.js";
import { ApiError } from "../../kube/api/errors.js";
import { secretPayload } from "../../render/mask.js";

/** A refusal of a pod template quotes the whole of it, with whatever its variables hold. */
const quotedObject = /(Invalid value): (?:[\w.]*\{.*\}|\[.*\])(?=: field is immutable)/gs;

/** What the server said of an object, fit to be shown and stored. */
export function refusalText(object: KubeObject, cause: UserError): string {
  // The server prints a value of the wrong type in Go's syntax, whatever its length.
  const goValue = /&(value\.valueUnstructured)?\{.*\}/gs;
  const text = isSecret(object) ? cause.message.replace(goValue, mask) : cause.message;
  return new Secrets(secretPayload(object)).mask(text).replace(quotedObject, "$1");
}

export function requestError(
  object: KubeObject,
  { request, cause, fix }: { request: "dry-run" | "apply"; cause: UserError; fix?: string },
): UserError {
  const reason = cause instanceof ApiError && cause.reason ? ` (${cause.reason})` : "";
  // The cause is left out, since its text may quote a Secret.
  return new UserError({
    code: cause.code,
    message: `${formatRef(refOf(object))} ${request} failed${reason}: ${refusalText(object, cause)}`,
    fix: fix ?? cause.fix ?? "correct the object in its source or values, and run again",
  });
}
