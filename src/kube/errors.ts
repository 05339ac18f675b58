import { UserError } from "../base/errors.js";
import { apiVersionOf } from "../base/object.js";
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

  constructor(options: {
    message: string;
    fix?: string;
    status: number;
    reason: string;
    causes?: readonly StatusCause[];
  }) {
    super({ code: "KUBE_REFUSED", message: options.message, fix: options.fix });
    this.status = options.status;
    this.reason = options.reason;
    this.causes = options.causes ?? [];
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
