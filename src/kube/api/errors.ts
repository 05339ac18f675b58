import { apiVersionOf } from "../../base/data/object.js";
import { UserError } from "../../base/errors.js";
import type { KindRef } from "./cluster.js";

export interface StatusCause {
  reason?: string;
  message?: string;
  field?: string;
}

/** The server refused a request. */
export class ApiError extends UserError {
  readonly status: number;
  /** The Status's `reason`, such as `Invalid`, `AlreadyExists`, `Conflict` or `Forbidden`. */
  readonly reason: string;
  readonly causes: readonly StatusCause[];
  /** The name of the object that the refusal is about, if the server gave one. */
  readonly subject: string;
  /** Milliseconds, from the Retry-After header. */
  readonly retryAfter?: number;
  /** Whether a proxy answered because it could not reach the API server. */
  readonly fromGateway: boolean;

  constructor(options: {
    message: string;
    notes?: readonly string[];
    fix?: string;
    status: number;
    reason: string;
    causes?: readonly StatusCause[];
    subject?: string;
    retryAfter?: number;
    fromGateway?: boolean;
  }) {
    const { message, notes, fix } = options;
    super({ code: "KUBE_REFUSED", message, notes, fix });
    this.status = options.status;
    this.reason = options.reason;
    this.causes = options.causes ?? [];
    this.subject = options.subject ?? "";
    this.retryAfter = options.retryAfter;
    this.fromGateway = options.fromGateway ?? false;
  }
}

export class UnknownKindError extends UserError {
  constructor(kind: KindRef, server: string) {
    super({
      code: "KUBE_UNKNOWN_KIND",
      message: `no matches for kind "${kind.kind}" in version "${apiVersionOf(kind)}" on ${server}`,
      fix: "install its CustomResourceDefinition first, or use an API version that the cluster serves",
    });
  }
}

export function isRefusal(error: unknown, ...statuses: readonly number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

/** Whether RBAC refused, and not a quota, a policy or a namespace that is being deleted. */
export function lacksRight(error: unknown): error is ApiError {
  return isRefusal(error, 403) && / cannot \w+ resource /.test(error.message);
}

/**
 * The webhook that the server could not call, if that is why it refused. The cause that follows is
 * not looked at, since each tunnel and network plugin words it in its own way.
 */
export function failedWebhook(error: unknown): string | undefined {
  if (!(error instanceof ApiError) || error.status < 500) return undefined;
  const admission = /failed calling webhook "([^"]*)": (?!received invalid webhook response)/;
  // Any other text is the conversion webhook's own answer. A sidecar may answer 5xx in its place.
  const conversion =
    /conversion webhook (for .*?) failed: (?:Post |the server |an error on the server)/;
  return (admission.exec(error.message) ?? conversion.exec(error.message))?.[1];
}

/** For `catch`: turns the given refusals into undefined. */
export function tolerate(...statuses: readonly number[]) {
  return (error: unknown): undefined => {
    if (!isRefusal(error, ...statuses)) throw error;
    return undefined;
  };
}
