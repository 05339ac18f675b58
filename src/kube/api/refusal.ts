import { type IncomingHttpHeaders, STATUS_CODES } from "node:http";
import type { Json } from "../../base/data/json.js";
import { errorCode, UserError } from "../../base/errors.js";
import { ConnectionError } from "../../base/net/connection-error.js";
import { layerNotes } from "../../base/net/layer.js";
import { parseRetryAfter } from "../../base/time.js";
import { ApiError } from "./errors.js";
import { objectsAt, parseReply, textAt } from "./fields.js";
import { BrokenError } from "./transport.js";

/** Words a reply that is not a success. */
export function refusalOf(
  status: number,
  headers: IncomingHttpHeaders,
  text: string,
  server: string,
  loginFix?: string,
): ApiError {
  const body = parseReply(text);
  const retryAfter = parseRetryAfter(headers["retry-after"], Date.now());
  if (textAt(body, "kind") === "Status")
    return statusError(status, body, server, { retryAfter, loginFix });
  const said = text.trimStart().startsWith("<") ? "" : text.trim().split("\n", 1)[0]?.slice(0, 200);
  const message =
    `${server} answered ${status} ${STATUS_CODES[status] ?? ""}`.trim() + (said ? `: ${said}` : "");
  return new ApiError({
    status,
    reason: reasonOf(status),
    message,
    fix: "check the server's address, and any proxy in front of it",
    ...adviceFor(status, message, server, loginFix),
    retryAfter,
    // The API server stamps what it passes on from an aggregated API.
    fromGateway: status >= 502 && status <= 504 && !headers["audit-id"],
  });
}

/** The error for a Status object. */
export function statusError(
  status: number,
  body: Json | undefined,
  server: string,
  { retryAfter, loginFix }: { retryAfter?: number; loginFix?: string } = {},
): ApiError {
  const reason = textAt(body, "reason") || reasonOf(status);
  const said = textAt(body, "message") || reason;
  const message = status === 401 ? `${server} did not accept the credentials (${said})` : said;
  const causes = objectsAt(body, "details", "causes").map((cause) => ({
    reason: textAt(cause, "reason"),
    message: textAt(cause, "message"),
    field: textAt(cause, "field"),
  }));
  // An aggregated API or a gateway may name a missing object in the message alone.
  const subject = textAt(body, "details", "name") || /"([^"]+)" not found$/.exec(said)?.[1];
  return new ApiError({
    status,
    reason,
    message,
    causes,
    subject,
    retryAfter,
    ...adviceFor(status, said, server, loginFix),
  });
}

function reasonOf(status: number): string {
  return status === 500 ? "InternalError" : (STATUS_CODES[status] ?? "Unknown").replace(/\W/g, "");
}

function adviceFor(status: number, message: string, server: string, loginFix = "sign in again") {
  // A request without a login is refused as one of the anonymous user.
  if (status === 401 || (status === 403 && message.includes('User "system:anonymous"')))
    return { notes: layerNotes("login"), fix: loginFix };
  if (status === 403 && / cannot \w+ (resource|path) /.test(message)) {
    const fix = `ask an administrator of ${server} for that right, or use another context or namespace`;
    return { notes: layerNotes("rights"), fix };
  }
  if (status === 403 && message.includes("exceeded quota"))
    return { fix: "have that ResourceQuota raised, or remove some of what it counts" };
  if (message.includes("failed calling webhook"))
    return { fix: "check that the webhook's Pods are running, then run again" };
  if (status === 413)
    return { fix: "make the object smaller, or raise the body limit of any gateway on the way" };
  if (status === 429 || status > 501)
    return { fix: `${server} is overloaded or partly down; run again later` };
  return undefined;
}

/** What the user sees of a failure on which the client has given up. */
export function finalError(error: unknown, server: string, writing: boolean): unknown {
  if (error instanceof BrokenError) {
    const doubt =
      writing && !error.unprocessed ? ", so the request may or may not have taken effect" : "";
    const message = `the connection to ${server} broke${doubt}`;
    return new UserError({
      code: "CONNECTION",
      message,
      notes: layerNotes("route"),
      fix: "check the network and run again",
      cause: error,
    });
  }
  return error instanceof ConnectionError &&
    error.layer === "route" &&
    errorCode(error.cause) === "ECONNREFUSED"
    ? error.withFix("check that the cluster is running and that the context is the right one")
    : error;
}
