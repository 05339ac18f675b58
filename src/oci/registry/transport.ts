import { warning } from "../../base/context.js";
import { UserError } from "../../base/errors.js";
import { ConnectionError } from "../../base/net/connection-error.js";
import { type HttpRequest, httpRequest, type HttpResponse } from "../../base/net/http.js";
import { sleep } from "../../base/time.js";
import type { RegistryContext } from "./context.js";
import { allowsPlainHttp, resolveDestination } from "./destination.js";
import { protocolError } from "./registry-error.js";

const redirects = new Set([301, 302, 303, 307, 308]);
const mostRedirects = 10;
const headStartMs = 300;
/** What a registry answers at `/v2/`. An HTTPS server answers plain HTTP with a 400 or a redirect. */
const registryStatuses = [200, 401];

export type Message = Omit<HttpRequest, "url" | "tls">;

/** Carries requests to one registry: finds its scheme, follows its redirects, shows its warnings. */
export class Transport {
  private found: URL | undefined;
  private readonly warned = new Set<string>();

  /** Without `scheme`, the first request finds it. */
  constructor(
    readonly host: string,
    scheme?: "http" | "https",
  ) {
    if (scheme) this.found = new URL(`${scheme}://${host}`);
  }

  get origin(): URL {
    return this.found ?? new URL(`https://${this.host}`);
  }

  /** Checks an address that a reply names. */
  destination(from: URL, to: string, allowPlain: boolean): URL {
    return resolveDestination({ registry: this.origin, from, to, allowPlain });
  }

  /** `target` is a path on the registry, or a checked destination. */
  async send(target: string | URL, message: Message, context: RegistryContext) {
    const url = new URL(target, this.origin);
    let response = this.found
      ? await request(url, message, context)
      : await this.sendFirst(url, message, context);
    const asked = response.url.origin;
    const blob = !message.body && /\/blobs\/sha256:\w+$/.test(url.pathname);
    for (let count = 0; ; count++) {
      this.showWarnings(response, context);
      const { location } = response.headers;
      if (!redirects.has(response.status) || !location) return response;
      response.discard();
      if (count === mostRedirects) throw protocolError(this.host, "redirects in a loop");
      const next = this.destination(response.url, location, blob || context.registryInsecure);
      if (next.origin !== asked) {
        // A form holds a refresh token, so it stays behind just as the header does.
        if (typeof message.body === "string") return response;
        message = { ...message, headers: { ...message.headers, authorization: undefined } };
      }
      if (response.status === 303 && message.body) message = { headers: message.headers };
      response = await request(next, message, context);
    }
  }

  /** The first request carries no secret and changes nothing, so it may go out twice. */
  private async sendFirst(url: URL, message: Message, context: RegistryContext) {
    const plainUrl = new URL(`http://${this.host}${url.pathname}${url.search}`);
    const response = allowsPlainHttp(url, context.registryInsecure)
      ? await raceSchemes(url, plainUrl, message, context)
      : await request(url, message, context);
    this.found = new URL(response.url.origin);
    return response;
  }

  private showWarnings({ headers }: HttpResponse, { emit }: RegistryContext): void {
    for (const [, quoted = ""] of (headers.warning ?? "").matchAll(/299 - "((?:[^"\\]|\\.)*)"/g)) {
      const text = quoted.replace(/\\(.)/g, "$1");
      if (!this.warned.has(text)) emit(warning(`${this.host} says: ${text}`));
      this.warned.add(text);
    }
  }
}

/** HTTPS goes first. HTTP follows when that has failed, or is slow, as behind a firewall. */
async function raceSchemes(
  secureUrl: URL,
  plainUrl: URL,
  message: Message,
  context: RegistryContext,
): Promise<HttpResponse> {
  const [stopSecure, stopPlain] = [new AbortController(), new AbortController()];
  const until = ({ signal }: AbortController) => ({
    ...context,
    signal: AbortSignal.any([context.signal, signal]),
  });
  const secure = request(secureUrl, message, until(stopSecure));
  const plain = (async () => {
    const failed = await Promise.race([
      secure.catch((error: unknown) => error),
      sleep(headStartMs, stopPlain.signal),
    ]);
    if (failed && !(failed instanceof ConnectionError)) throw failed;
    const reply = await request(plainUrl, message, until(stopPlain));
    if (failed instanceof ConnectionError && failed.fault === "not-tls") return reply;
    // Without a port, plain HTTP goes to port 80, where any other server may be listening.
    const samePort = (plainUrl.port || "80") === (secureUrl.port || "443");
    if (samePort && registryStatuses.includes(reply.status)) return reply;
    if (await isRegistry(plainUrl, until(stopPlain))) return reply;
    if (samePort && (await secure.then(() => false, isNotAboutCertificate))) return reply;
    reply.discard();
    return secure;
  })();
  // If both fail, the fault of HTTPS is the one to tell, unless the server has no HTTPS.
  const winner = await Promise.any([secure, plain]).catch(({ errors }: AggregateError) => {
    const [first, second] = errors as unknown[];
    throw first instanceof ConnectionError && first.fault === "not-tls" ? second : first;
  });
  (winner.url.protocol === "https:" ? stopPlain : stopSecure).abort();
  return winner;
}

async function isRegistry(url: URL, context: RegistryContext): Promise<boolean> {
  const reply = await request(new URL("/v2/", url), {}, context).catch(() => undefined);
  reply?.discard();
  return registryStatuses.includes(reply?.status ?? 0);
}

function isNotAboutCertificate(error: unknown): boolean {
  return error instanceof ConnectionError && !["untrusted", "certificate"].includes(error.fault);
}

async function request(url: URL, message: Message, context: RegistryContext) {
  try {
    return await httpRequest(
      { ...message, url, tls: { insecure: context.registryInsecure } },
      context,
    );
  } catch (error) {
    const lacksTls = error instanceof ConnectionError && error.fault === "not-tls";
    if (!lacksTls || allowsPlainHttp(url, context.registryInsecure)) throw error;
    const fix = "pass --registry-insecure to use plain HTTP";
    throw new UserError({
      code: error.code,
      message: error.message,
      notes: error.notes,
      fix,
      cause: error,
    });
  }
}
