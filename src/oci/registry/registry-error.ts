import { dig } from "../../base/data/json.js";
import { UserError } from "../../base/errors.js";
import type { HttpResponse } from "../../base/net/http.js";
import { type Layer, layerNotes } from "../../base/net/layer.js";
import type { Login } from "../auth/login.js";
import { parseLoosely, quoteServer } from "./server-text.js";

const passingStatuses = new Set([408, 429, 499, 500, 502, 503, 504, 522]);

/** A reply with a status that the request did not expect. */
export class RegistryError extends UserError {
  readonly status: number;
  /** The value of `Retry-After`. */
  readonly retryAfter: string | undefined;

  constructor(
    { status, headers }: HttpResponse,
    code: string,
    message: string,
    fix: string,
    layer?: Layer,
  ) {
    super({ code, message, notes: layer && layerNotes(layer), fix });
    this.status = status;
    this.retryAfter = headers["retry-after"];
  }

  /** Whether the same request may succeed later. */
  get passing(): boolean {
    return passingStatuses.has(this.status);
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is RegistryError {
  return error instanceof RegistryError && statuses.includes(error.status);
}

export interface RequestFacts {
  host: string;
  /** What was tried, as in `pull oci://host/repo:1.0.0`. */
  action: string;
  login: Login | undefined;
  /** The login was kept back, because it would have travelled in clear. */
  withheld: boolean;
  /** The host that answered, if a redirect led away from the registry. */
  elsewhere?: string;
  secrets: Iterable<string>;
}

export async function registryError(
  response: HttpResponse,
  { host, action, login, withheld, elsewhere, secrets }: RequestFacts,
): Promise<RegistryError> {
  const said = quoteServer(await serverWords(response), secrets) || `HTTP ${response.status}`;
  const layer = response.status === 403 && login && !withheld ? "rights" : "login";
  const fail = (code: string, cause: string, fix: string) => {
    const message = `cannot ${action}: ${cause} (${said})`;
    return new RegistryError(response, code, message, fix, code === "OCI_AUTH" ? layer : undefined);
  };
  const logIn = `run "timoni registry login ${host}"`;
  const { status } = response;
  if (status === 401 || status === 403) {
    if (elsewhere && status === 401) {
      const fix = `use ${elsewhere} in the address, and log in there`;
      return fail("OCI_AUTH", `it redirects to ${elsewhere}, which needs a login of its own`, fix);
    }
    if (withheld) {
      const fix = "serve the registry over HTTPS, or pass --registry-insecure";
      return fail("OCI_AUTH", "it needs a login, which is not sent over plain HTTP", fix);
    }
    if (!login) return fail("OCI_AUTH", "it needs a login", `check the name, then ${logIn}`);
    const { renew = logIn } = login;
    return status === 401
      ? fail("OCI_AUTH", `the login from ${login.source} is wrong or has expired`, renew)
      : fail(
          "OCI_AUTH",
          `the login from ${login.source} is not allowed to, or has expired`,
          `check the name and the account's permissions, then ${renew}`,
        );
  }
  if (status === 404) return fail("OCI_NOT_FOUND", "not found", "check the address");
  if (status === 429) {
    return fail("OCI_RATE_LIMIT", "too many requests", login ? "try later" : `wait, or ${logIn}`);
  }
  return passingStatuses.has(status)
    ? fail("OCI_REGISTRY", "the registry is failing", "try again later")
    : fail("OCI_REGISTRY", "the registry refused", "check the address and the registry's rules");
}

/** The body may be anything; only the error formats of registries and of OAuth are quoted. */
async function serverWords(response: HttpResponse): Promise<string> {
  const body = parseLoosely(await response.text(64 * 1024).catch(() => ""));
  const errors = dig(body, "errors");
  const pairs = Array.isArray(errors)
    ? errors.map((error) => [dig(error, "code"), dig(error, "message")])
    : [[dig(body, "error"), dig(body, "error_description") ?? dig(body, "details")]];
  return pairs
    .map((pair) => pair.filter((part) => typeof part === "string" && part).join(": "))
    .join("; ");
}

/** A reply that breaks the distribution specification. */
export function protocolError(host: string, fault: string): UserError {
  return new UserError({
    code: "OCI_PROTOCOL",
    message: `${host} ${fault}`,
    fix: "check that the address is a container registry's, and any proxy before it",
  });
}
